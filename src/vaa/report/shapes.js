// The vehicles that the 3D view can draw, as lists of faces in the FRD body. The left side is red and the right green.
// A face that is `edged` is outlined in full in the ghost of the onboard attitude.

const [HULL, LIGHT, GLASS, PORT, STARBOARD] = [[0, 114, 178], [86, 170, 226], [25, 50, 75], [213, 60, 40], [0, 158, 115]];

// `half` draws the right half with add(colour, ...points), and gets the colour of the side that it is drawing.
function mirrored(half) {
  const faces = [];
  for (const side of [-1, 1]) {
    const add = (colour, ...points) =>
      faces.push({ colour, edged: colour !== HULL && colour !== GLASS, points: points.map(([x, y, z]) => [x, side * y, z]) });
    half(add, side < 0 ? PORT : STARBOARD);
  }
  return faces;
}

// Joins each cross-section to the next. `colour` gets the number of the section and of its edge.
function loft(add, sections, colour) {
  sections.slice(1).forEach((aft, i) =>
    aft.slice(1).forEach((_, k) => add(colour(i, k), sections[i][k], sections[i][k + 1], aft[k + 1], aft[k])),
  );
}

const diamond = (x, r) => [[x, 0, -r], [x, r, 0], [x, 0, 0.8 * r]];
const boxed = (x, width, top, bottom) => [[x, 0, top], [x, width, top], [x, width, bottom], [x, 0, bottom]];
const circle = (place) => Array.from({ length: 16 }, (_, i) => place(Math.cos((i * Math.PI) / 8), Math.sin((i * Math.PI) / 8)));

const SHAPES = {
  "fixed-wing": (add, side) => {
    const rings = [diamond(1, 0), diamond(0.62, 0.1), diamond(0.3, 0.135), diamond(-0.22, 0.11), diamond(-0.9, 0.025)];
    loft(add, rings, (i, k) => (i === 1 && k === 0 ? GLASS : HULL));
    add(LIGHT, [-0.5, 0, -0.06], [-0.8, 0, -0.42], [-0.94, 0, -0.42], [-0.88, 0, -0.02]);
    add(LIGHT, [0.3, 0.135, 0], [-0.07, 0.84, 0], [-0.27, 0.84, 0], [-0.22, 0.11, 0]);
    add(side, [-0.07, 0.84, 0], [-0.15, 1, 0], [-0.28, 1, 0], [-0.27, 0.84, 0]);
    add(LIGHT, [-0.62, 0.06, 0], [-0.84, 0.4, 0], [-0.95, 0.4, 0], [-0.9, 0.025, 0]);
  },
  multirotor: (add, side) => {
    loft(add, [diamond(0.52, 0), diamond(0.2, 0.17), diamond(-0.26, 0.15), diamond(-0.3, 0)], (i, k) => (i + k ? HULL : GLASS));
    for (const x of [0.52, -0.52]) {
      add(HULL, [x / 4 + 0.05, 0.13, 0], [x + 0.04, 0.52, 0], [x - 0.04, 0.52, 0], [x / 4 - 0.05, 0.13, 0]);
      add(HULL, [x + 0.03, 0.52, 0], [x + 0.03, 0.52, -0.1], [x - 0.03, 0.52, -0.1], [x - 0.03, 0.52, 0]);
      add(x > 0 ? side : LIGHT, ...circle((c, s) => [x + 0.28 * c, 0.52 + 0.28 * s, -0.1]));
    }
  },
  car: (add, side) => {
    const sections = [[0.92, 0.2], [0.88, 0.03], [0.36, -0.02], [0.12, -0.24], [-0.5, -0.24], [-0.84, -0.02], [-0.88, 0.2]];
    const colour = (i, k) => (k === 1 ? side : k === 2 || i === 0 || i === 5 ? HULL : i === 2 ? GLASS : LIGHT);
    loft(add, sections.map(([x, top]) => boxed(x, 0.38, top, 0.22)), colour);
    for (const x of [0.55, -0.52]) add(GLASS, ...circle((c, s) => [x + 0.16 * c, 0.44, 0.22 + 0.16 * s]));
  },
  boat: (add, side) => {
    const section = (x, width, keel) => [[x, 0, -0.05], [x, width, -0.05], [x, 0.7 * width, keel], [x, 0, keel + 0.06]];
    const sections = [section(1, 0, -0.05), section(0.5, 0.27, 0.15), section(0, 0.34, 0.18), section(-0.85, 0.32, 0.18)];
    loft(add, sections, (_, k) => [LIGHT, side, HULL][k]);
    add(HULL, ...sections[3]);
  },
  // For a vehicle of unknown kind: a case with an arrow that points forward.
  other: (add, side) => {
    const [front, back] = [boxed(0.3, 0.42, -0.1, 0.14), boxed(-0.6, 0.42, -0.1, 0.14)];
    loft(add, [front, back], (_, k) => [LIGHT, side, HULL][k]);
    add(HULL, ...front);
    add(HULL, ...back);
    add(LIGHT, [0.3, 0, -0.1], [0.3, 0.1, -0.1], [0.62, 0.1, -0.1], [0.62, 0.26, -0.1], [1, 0, -0.1]);
  },
};

const facesOf = (kind) => mirrored(SHAPES[kind === "vtol" ? "fixed-wing" : Object.hasOwn(SHAPES, kind) ? kind : "other"]);
