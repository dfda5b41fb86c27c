// The panels, drawn with Plotly. They share one time range, and each y axis fits what is in view.

function yRange(panel, traces, [start, end]) {
  let low = Infinity;
  let high = -Infinity;
  for (const { x, y, fill, visible } of traces) {
    if (fill || visible === "legendonly") continue;
    for (let i = 0; i < x.length; i++) {
      if ((x[i + 1] ?? x[i]) < start || (x[i - 1] ?? x[i]) > end || Number.isNaN(y[i])) continue;
      low = Math.min(low, y[i]);
      high = Math.max(high, y[i]);
    }
  }
  if (panel.levels.length || low > high) return [...panel.range];
  const half = 0.55 * Math.max(high - low, panel.leastSpan);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

function plotLayout({ levels, range, bands, marks }, time, narrow) {
  const upright = { xref: "x", yref: "paper", y0: 0, y1: 1, layer: "below" };
  const shapes = [ // a band's edge keeps it visible where it lasts only a moment
    ...bands.map(([x0, x1, color]) => ({ ...upright, type: "rect", x0, x1, fillcolor: color, opacity: x1 > x0 ? 0.16 : 0.5, line: { color, width: 2 } })),
    ...marks.map((x) => ({ ...upright, type: "line", x0: x, x1: x, line: { color: "#59616b", width: 1, dash: "dot" } })),
  ];
  const axis = { gridcolor: "#e6e8eb", zeroline: false, exponentformat: "none" };
  const ticktext = levels.map((level) => (narrow ? level.replace("filter ", "").split(" ")[0].slice(0, 9) : level));
  const names = levels.length ? { tickvals: [...levels.keys()], ticktext, tickfont: { size: 10 } } : { hoverformat: ".3f" };
  return {
    margin: { l: narrow ? 56 : 96, r: narrow ? 8 : 34, t: 26, b: 22 },
    font: { family: "system-ui, sans-serif", size: narrow ? 10 : 12, color: "#3a414a" },
    xaxis: { ...axis, range: [...time], hoverformat: ".3f", ticksuffix: " s", showline: true, linecolor: "#b4bac2" },
    yaxis: { ...axis, ...names, range: [...range], fixedrange: true },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom", traceorder: "normal" },
    shapes,
    showlegend: true,
    hovermode: levels.length ? "closest" : "x unified",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must still scroll the page
    modebar: { orientation: "v" },
  };
}

// Returns the plots, and functions that mark a time in them and show a range.
// `zoomed` gets each new range, and `picked` a time that is clicked.
function drawPlots(panels, time, zoomed, picked) {
  const plots = [...document.querySelectorAll(".plot")];
  const cursors = plots.map((plot) => plot.parentNode.appendChild(document.createElement("div")));
  let shown = time;
  let marked = time[0];

  function show(range) {
    shown = range;
    plots.forEach((plot, i) =>
      Plotly.relayout(plot, { "xaxis.range": [...range], "yaxis.range": yRange(panels[i], plot.data, range) }),
    );
    zoomed(range);
  }

  function follow(plot) {
    const range = plot.layout.xaxis.autorange ? time : plot.layout.xaxis.range;
    if (plot.layout.xaxis.autorange || range[0] !== shown[0] || range[1] !== shown[1]) show([...range]);
  }

  const area = (plot) => plot.querySelector(".nsewdrag").getBoundingClientRect();

  function mark(t) {
    marked = t;
    const part = (t - shown[0]) / (shown[1] - shown[0]);
    const boxes = plots.map((plot) => [area(plot), plot.parentNode.getBoundingClientRect()]);
    boxes.forEach(([inner, outer], i) => {
      const left = inner.left - outer.left + part * inner.width;
      cursors[i].style.cssText = `left: ${left}px; top: ${inner.top - outer.top}px; height: ${inner.height}px`;
      cursors[i].hidden = part < -1e-6 || part > 1 + 1e-6;
    });
  }

  const config = { responsive: true, displaylogo: false, showTips: false, doubleClick: "autosize" };
  config.modeBarButtons = [["zoom2d", "pan2d", "zoomOut2d", "autoScale2d", "toImage"]];
  plots.forEach((plot, i) => {
    cursors[i].className = "cursor";
    const narrow = plot.clientWidth < 560; // then the buttons would cover the curves
    Plotly.newPlot(plot, panels[i].traces, plotLayout(panels[i], time, narrow), narrow ? { ...config, displayModeBar: false } : config);
    plot.on("plotly_relayout", () => follow(plot));
    plot.on("plotly_restyle", () => show(shown));
    plot.on("plotly_afterplot", () => plots.every((each) => each.data) && mark(marked));
    plot.addEventListener("click", (event) => {
      if (!event.target.classList.contains("nsewdrag")) return;
      const { left, width } = area(plot);
      picked(shown[0] + ((event.clientX - left) / width) * (shown[1] - shown[0]));
    });
  });
  return { mark, show, plots };
}
