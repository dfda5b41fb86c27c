// Ties the plots, the 3D view, the ground track and the slider to one time.

function unpack(key, value) {
  if (value?.codes === undefined) return value;
  const bytes = Uint8Array.from(atob(value.codes), (c) => c.charCodeAt(0));
  const codes = new (value.bits === 16 ? Uint16Array : Uint32Array)(bytes.buffer);
  return Float64Array.from(codes, (code) => (code === 2 ** value.bits - 1 ? NaN : value.low + code * value.step));
}

const byId = (id) => document.getElementById(id);
const { time, panels, moments, fixes, statuses, frame, trueNorth, headingCentre, kind } = JSON.parse(byId("plots").textContent, unpack);
const [slider, play] = [byId("slider"), byId("play")];
const vector = (prefix, names, row) => [...names].map((name) => moments[prefix + name]?.[row] ?? NaN);
const DEGREE = Math.PI / 180;

function euler(q) {
  const [nose, wing, belly] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map((axis) => rotate(q, axis));
  return [Math.atan2(wing[2], belly[2]), Math.atan2(-nose[2], Math.hypot(nose[0], nose[1])), Math.atan2(nose[1], nose[0])];
}

// The attitude `o`, turned about the vertical to the heading of `q`.
function withHeadingOf(q, [w, x, y, z]) {
  const half = Math.atan2(q[3] * w - q[0] * z + q[2] * x - q[1] * y, q[0] * w + q[1] * x + q[2] * y + q[3] * z);
  const [c, s] = [Math.cos(half), Math.sin(half)];
  return [c * w - s * z, c * x - s * y, c * y + s * x, c * z + s * w];
}

function nearestRow(t) {
  let [low, high] = [0, moments.t.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (moments.t[middle] <= t) low = middle;
    else high = middle;
  }
  return t - moments.t[low] <= moments.t[high] - t ? low : high;
}

// The angles are those of the plots, in their frame and range.
function tell(row, { q, velocity: [north, east, down], known }) {
  const [roll, pitch, heading] = euler(q).map((angle) => angle / DEGREE);
  const yaw = frame === "ned" ? heading : 90 - heading;
  const number = (value, places, unit) => (Number.isNaN(value) ? "–" : `${(+value.toFixed(places)).toFixed(places)}${unit}`);
  const std = (name) => (moments[name] ? number(moments[name][row], 2, "°") : "–");
  const entries = [
    ["Roll", number(roll, 1, "°")],
    ["Pitch", number(frame === "ned" ? pitch : -pitch, 1, "°")],
    [frame === "ned" ? "Heading" : "Yaw", known ? number(yaw - 360 * Math.round((yaw - headingCentre) / 360), 1, "°") : "unknown"],
    ["Ground speed", number(Math.hypot(north, east), 1, " m/s")],
    ["Climb", number(-down, 1, " m/s")],
    ["Tilt σ", std("tiltStd")],
    ["Heading σ", known ? std("headingStd") : "–"],
    ["Status", statuses[Math.round(moments.status?.[row])] ?? "–"],
  ];
  const element = (tag, ...children) => {
    const made = document.createElement(tag);
    made.append(...children);
    return made;
  };
  byId("readout").replaceChildren(...entries.map(([name, text]) => element("div", element("dt", name), element("dd", text))));
}

let range = time;
let now = time[0];

function seek(t) {
  now = Math.min(Math.max(t, range[0], time[0]), range[1], time[1]);
  const row = nearestRow(now);
  const [q, onboard, known] = [vector("q", "wxyz", row), vector("o", "wxyz", row), moments.known[row] > 0.5];
  const ghost = Number.isNaN(onboard[0]) ? null : known ? onboard : withHeadingOf(q, onboard);
  const moment = { q, ghost, known, velocity: vector("v", "ned", row) };
  slider.value = now;
  byId("clock").value = `${moments.t[row].toFixed(2)} s`;
  drawVehicle(moment);
  drawTrack?.(row, range, known ? euler(q)[2] : NaN);
  tell(row, moment);
  mark(moments.t[row]);
}

function zoom(shown) {
  [slider.min, slider.max] = range = shown;
  byId("whole").hidden = range[0] <= time[0] && range[1] >= time[1];
  seek(now);
}

// Zooms to a finding or an event, and scrolls to the plot that shows it best.
function visit({ start, end, subject }) {
  const margin = Math.max(0.3 * (end - start), 4);
  const [from, to] = [Math.max(+start - margin, time[0]), Math.min(+end + margin, time[1])];
  show(from < to ? [from, to] : [...time]);
  seek(+start);
  const about = panels.flatMap((panel, i) => (panel.subjects.includes(subject) ? [i] : []));
  const best = (subject === "autopilot" ? about.at(-1) : about[0]) ?? 0; // the last is the difference between the two
  plots[best].parentNode.scrollIntoView({ block: "center" });
}

let playing;
function advance(before) {
  playing = requestAnimationFrame(() => {
    const clock = performance.now();
    seek(now + ((clock - before) / 1000) * byId("speed").value);
    if (now < Math.min(range[1], time[1])) advance(clock);
    else toggle();
  });
}

function toggle() {
  play.textContent = playing ? "Play" : "Pause";
  if (playing) playing = cancelAnimationFrame(playing);
  else {
    if (now >= Math.min(range[1], time[1])) seek(range[0]);
    advance(performance.now());
  }
}

document.querySelector(".ghost").hidden = !moments.ow;
document.querySelector(".course").hidden = !moments.vn;
byId("north").hidden = trueNorth;
byId("track").parentNode.hidden = !moments.pn;
const drawVehicle = vehicleView(byId("vehicle"), facesOf(kind), euler(vector("q", "wxyz", 0))[2] - 35 * DEGREE);
const drawTrack = moments.pn && trackView(byId("track"), moments, fixes, seek);
const { mark, show, plots } = drawPlots(panels, time, zoom, seek);
for (const item of document.querySelectorAll("[data-start]")) item.addEventListener("click", () => visit(item.dataset));
byId("whole").addEventListener("click", () => show([...time]));
slider.addEventListener("input", () => seek(+slider.value));
play.addEventListener("click", toggle);
const resized = new ResizeObserver(() => seek(now)); // the track's height also depends on the readout above it
for (const canvas of document.querySelectorAll("canvas")) resized.observe(canvas);
zoom(time);
