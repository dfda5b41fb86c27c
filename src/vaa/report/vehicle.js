// The 3D view, on a plain canvas, so that it needs no WebGL. The body is FRD and the world NED.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const minus = (a, b) => a.map((value, i) => value - b[i]);

function rotate([w, ...axis], v) {
  const twice = cross(axis, v).map((value) => 2 * value);
  const again = cross(axis, twice);
  return v.map((value, i) => value + w * twice[i] + again[i]);
}

// A context in CSS pixels, cleared, on a canvas that has the pixels of the screen.
function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { lineJoin: "round", font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  return { pen, width, height };
}

function outline(pen, points, { fill, stroke, width = 1, closed = true }) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  if (closed) pen.closePath();
  Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
  if (fill) pen.fill();
  if (stroke) pen.stroke();
}

// Returns a function that draws a moment. The camera looks along `bearing` until it is dragged.
function vehicleView(canvas, shape, bearing) {
  const FLOOR = 0.65;
  let elevation = 0.42;
  let last;

  function draw(moment) {
    const { q, ghost, velocity, known } = (last = moment);
    const { pen, width, height } = blank(canvas);
    const [sin, cos, level] = [Math.sin(bearing), Math.cos(bearing), Math.cos(elevation)];
    const [ahead, right] = [[cos * level, sin * level, Math.sin(elevation)], [-sin, cos, 0]];
    const below = cross(ahead, right);
    const project = (p) => {
      const size = (Math.min(width * 0.3, height * 0.39) * 7) / (7 + dot(p, ahead));
      return [width / 2 + size * dot(p, right), height * 0.41 + size * dot(p, below)];
    };
    const onFloor = (angle, radius) => project([radius * Math.cos(angle), radius * Math.sin(angle), FLOOR]);
    const posed = (attitude) => shape.map((face) => ({ ...face, points: face.points.map((p) => rotate(attitude, p)) }));

    const marks = Array.from({ length: 72 }, (_, i) => (i * Math.PI) / 36);
    outline(pen, marks.map((angle) => onFloor(angle, 1.25)), { fill: "#eef1ee", stroke: "#b4bac2" });
    marks.forEach((angle, i) => {
      if (i % 2 === 0) outline(pen, [onFloor(angle, i % 6 ? 1.19 : 1.1), onFloor(angle, 1.25)], { stroke: "#b4bac2" });
      pen.fillStyle = i ? "#59616b" : "#d55e00";
      if (known && i % 18 === 0) pen.fillText("NESW"[i / 18], ...onFloor(angle, 1.42));
    });
    const faces = posed(q);
    for (const { points } of faces) {
      outline(pen, points.map(([n, e]) => project([n, e, FLOOR])), { fill: "#d3d9d6", stroke: "#d3d9d6" });
    }
    const speed = Math.hypot(...velocity);
    if (known && speed > 0.3) {
      const length = Math.min(0.6 + speed / 4, 1.45) / speed;
      const [from, tip] = [project([0, 0, 0]), project(velocity.map((value) => value * length))];
      const angle = Math.atan2(tip[1] - from[1], tip[0] - from[0]);
      const barb = (turn) => [tip[0] - 8 * Math.cos(angle + turn), tip[1] - 8 * Math.sin(angle + turn)];
      outline(pen, [from, tip, barb(0.4), barb(-0.4), tip], { fill: "#1b1f24", stroke: "#1b1f24", width: 1.5 });
    }
    const depth = ({ points }) => points.reduce((sum, p) => sum + dot(p, ahead), 0) / points.length;
    for (const { colour, points } of faces.sort((a, b) => depth(b) - depth(a))) {
      const normal = cross(minus(points[2], points[0]), minus(points[3], points[1]));
      const light = 0.68 + (0.4 * Math.abs(dot(normal, [0.3, -0.4, 0.87]))) / (Math.hypot(...normal) || 1);
      const fill = `rgb(${colour.map((value) => Math.round(value * light))})`;
      outline(pen, points.map(project), { fill, stroke: fill, width: 0.6 });
    }
    for (const { points, edged } of ghost ? posed(ghost) : []) {
      outline(pen, points.map(project), edged ? { stroke: "#e69f00", width: 1.3 } : { stroke: "#e69f0050" });
    }
    pen.fillStyle = "#59616b";
    if (!known) pen.fillText(ghost ? "Heading unknown: only tilt is compared" : "Heading unknown", width / 2, height - 12);
  }

  let held;
  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture((held = event).pointerId));
  canvas.addEventListener("pointermove", (event) => {
    if (!canvas.hasPointerCapture(event.pointerId)) return;
    bearing += (event.clientX - held.clientX) / 100;
    elevation = Math.min(Math.max(elevation + (event.clientY - held.clientY) / 100, 0), Math.PI / 2);
    held = event;
    draw(last);
  });
  return draw;
}
