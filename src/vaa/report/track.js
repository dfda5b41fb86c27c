// The ground track, north up. It fits the time that the plots show.

// Returns a function that draws the track with the vehicle at one row. `picked` gets the time of a place that is clicked.
function trackView(canvas, moments, fixes, picked) {
  const { t, pn, pe } = moments;
  let place;
  let shown;

  function fitted([start, end], width, height) {
    const placed = [...t.keys()].filter((i) => !Number.isNaN(pn[i] + pe[i]));
    const inside = placed.filter((i) => t[i] >= start && t[i] <= end);
    shown = inside.length ? inside : placed;
    const [[south, north], [west, east]] = [pn, pe].map((axis) => {
      const values = shown.map((i) => axis[i]);
      return [Math.min(...values), Math.max(...values)];
    });
    const scale = Math.min((width - 48) / Math.max(east - west, 1), Math.max(height - 72, 1) / Math.max(north - south, 1));
    place = (n, e) => [width / 2 + scale * (e - (west + east) / 2), height / 2 - scale * (n - (south + north) / 2)];
    return scale;
  }

  function path(pen, rows, colour, width) {
    pen.beginPath();
    let before = -2;
    for (const i of rows) {
      pen[i === before + 1 && !Number.isNaN(pn[before]) ? "lineTo" : "moveTo"](...place(pn[i], pe[i]));
      before = i;
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }

  function draw(row, range, heading) {
    const { pen, width, height } = blank(canvas);
    const scale = fitted(range, width, height);
    path(pen, t.keys(), "#d5d9de", 1.5);
    pen.fillStyle = "#8a8f98";
    fixes.t.forEach((_, i) => pen.fillRect(...place(fixes.pn[i], fixes.pe[i]).map((value) => value - 1), 2, 2));
    path(pen, shown, "#86bfe3", 1.8);
    path(pen, shown.filter((i) => i <= row), "#0072b2", 1.8);

    const [x, y] = place(pn[row], pe[row]);
    const around = (turn, r) => [x + r * Math.sin(turn), y - r * Math.cos(turn)];
    const dart = [[0, 11], [2.5, 9], [Math.PI, 3], [-2.5, 9]].map(([turn, r]) => around(heading + turn, r));
    const disc = Array.from({ length: 16 }, (_, i) => around((i * Math.PI) / 8, 5));
    outline(pen, Number.isNaN(heading) ? disc : dart, { fill: "#d55e00", stroke: "#fff" });

    const decade = 10 ** Math.floor(Math.log10(90 / scale));
    const metres = decade * [5, 2, 1].find((times) => times * decade * scale <= 90.001);
    const [end, base] = [12 + metres * scale, height - 12];
    outline(pen, [[12, base - 4], [12, base], [end, base], [end, base - 4]], { stroke: "#59616b", closed: false });
    Object.assign(pen, { fillStyle: "#59616b", textAlign: "left" });
    pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`, end + 6, base - 2);
    pen.fillText(fixes.t.length ? "Ground track, with the fixes in grey" : "Ground track", 12, 16);
    pen.fillText("N ↑", width - 34, 16);
  }

  canvas.addEventListener("click", ({ offsetX, offsetY }) => {
    const distance = (i) => Math.hypot(...minus(place(pn[i], pe[i]), [offsetX, offsetY]));
    picked(t[shown.reduce((best, i) => (distance(i) < distance(best) ? i : best))]);
  });
  return draw;
}
