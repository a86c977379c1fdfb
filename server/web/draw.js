// Drawing a few triples as a graph, in layers from one end: across if it fits, and else down.

import { h, svg } from "./dom.js";
import { address, key, label, name } from "./terms.js";

/** @typedef {import("./terms.js").Term} Term */
/** @typedef {{term: Term, text: string, width: number, near: Vertex[], x: number, y: number}} Vertex */

const HEIGHT = 30;
const BOW = 30;
const ruler = /** @type {CanvasRenderingContext2D} */ (h("canvas").getContext("2d"));

/** @param {string} text */
function measure(text) {
  ruler.font = `13px ${getComputedStyle(document.documentElement).fontFamily}`;
  return ruler.measureText(text).width;
}

/** @param {string} text @param {number} most */
function cut(text, most) {
  const characters = [...text.slice(0, 4 * most).replace(/\s+/g, " ")];
  return characters.length > most ? `${characters.slice(0, most - 1).join("")}…` : characters.join("");
}

/** The vertices by their distance from `start`. @param {Vertex} start */
function layersFrom(start) {
  const [layers, seen] = [[[start]], new Set([start])];
  for (const layer of layers) {
    const next = [...new Set(layer.flatMap((vertex) => vertex.near))].filter((vertex) => !seen.has(vertex));
    next.forEach((vertex) => seen.add(vertex));
    if (next.length) layers.push(next);
  }
  return layers;
}

/** Places the vertices, and returns the drawing's size. @param {Vertex[][]} layers @param {number} gap @param {number} room */
function place(layers, gap, room) {
  const widths = layers.map((layer) => Math.max(...layer.map((vertex) => vertex.width)));
  const across = widths.reduce((sum, width) => sum + width + gap, 4 - gap);
  if (across <= room) {
    const height = 56 * Math.max(...layers.map((layer) => layer.length));
    let left = 2;
    layers.forEach((layer, depth) => {
      layer.forEach((vertex, index) =>
        Object.assign(vertex, { x: left + widths[depth] / 2, y: (height * (index + 0.5)) / layer.length }),
      );
      left += widths[depth] + gap;
    });
    return { width: across, height, isAcross: true };
  }
  const width = Math.max(2 * gap, ...layers.map((layer, depth) => layer.length * (widths[depth] + 12)));
  layers.forEach((layer, depth) =>
    layer.forEach((vertex, index) =>
      Object.assign(vertex, { x: (width * (index + 0.5)) / layer.length, y: 18 + 76 * depth }),
    ),
  );
  return { width, height: 76 * layers.length - 40, isAcross: false };
}

/** Where a line from the middle of `vertex` toward a point leaves its box. @param {Vertex} vertex @param {number[]} point */
function border(vertex, [x, y]) {
  const share =
    1 / Math.max(Math.abs(x - vertex.x) / (vertex.width / 2 + 2), Math.abs(y - vertex.y) / (HEIGHT / 2 + 2), 1);
  return [vertex.x + (x - vertex.x) * share, vertex.y + (y - vertex.y) * share];
}

/** @param {Vertex} from @param {Vertex} to @param {number[]} bend @param {string} text */
function arrow(from, to, bend, text) {
  const middle = [(from.x + to.x) / 2 + bend[0], (from.y + to.y) / 2 + bend[1]];
  const [start, end] =
    from === to
      ? [border(from, [from.x - 15, from.y - 40]), border(to, [to.x + 15, to.y - 40])]
      : [border(from, middle), border(to, middle)];
  const control = [0, 1].map((axis) => (start[axis] + end[axis]) / 2 + bend[axis]);
  const angle = (Math.atan2(end[1] - control[1], end[0] - control[0]) * 180) / Math.PI;
  const isLevel = Math.abs(start[1] - end[1]) < 4;
  return [
    svg("path", { class: "edge", d: `M${start}Q${control} ${end}` }),
    svg("path", { class: "head", d: "M0 0L-8 -4V4z", transform: `translate(${end}) rotate(${angle})` }),
    svg(
      "text",
      {
        class: "predicate",
        x: control[0] - bend[0] / 2,
        y: control[1] - bend[1] / 2 + (isLevel ? (bend[1] > 0 ? 9 : -9) : 0),
      },
      text,
    ),
  ];
}

/** @param {Term[][]} triples @param {import("./terms.js").Labels} labels @param {Term[]} marked @param {number} room */
function picture(triples, labels, marked, room) {
  /** @type {Map<string, Vertex>} */
  const vertices = new Map();
  const vertexOf = (/** @type {Term} */ term) => {
    const text = cut(label(term, labels), room < 420 ? 20 : 26);
    const vertex = vertices.get(key(term)) ?? { term, text, width: measure(text) + 24, near: [], x: 0, y: 0 };
    vertices.set(key(term), vertex);
    return vertex;
  };
  const edges = triples.map(([subject, predicate, object]) => ({
    from: vertexOf(subject),
    to: vertexOf(object),
    text: cut(label(predicate, labels), 22),
  }));
  edges.forEach(({ from, to }) => [from.near.push(to), to.near.push(from)]);
  const start = vertices.get(key(marked[0] ?? triples[0][0])) ?? edges[0].from;
  const furthest = layersFrom(start).flat().at(-1) ?? start;
  const layers = layersFrom(furthest).length > layersFrom(start).length ? layersFrom(furthest) : layersFrom(start);
  const { width, height, isAcross } = place(layers, Math.max(...edges.map((edge) => measure(edge.text))) + 28, room);
  let margin = 0;
  const arrows = edges.flatMap((edge) => {
    const parallel = edges.filter(
      ({ from, to }) => (from === edge.from && to === edge.to) || (from === edge.to && to === edge.from),
    );
    const bend =
      edge.from === edge.to
        ? -BOW * (parallel.indexOf(edge) + 1)
        : BOW * (parallel.indexOf(edge) - (parallel.length - 1) / 2);
    margin = Math.max(margin, Math.abs(bend) * 0.8);
    return arrow(edge.from, edge.to, isAcross || edge.from === edge.to ? [0, bend] : [5 * bend, 0], edge.text);
  });
  const boxes = [...vertices.values()].map(({ term, text, width: own, x, y }) => {
    const kind = `${term.type === "literal" ? "value" : ""} ${marked.some((other) => key(other) === key(term)) ? "marked" : ""}`;
    const box = svg("rect", {
      x: x - own / 2,
      y: y - HEIGHT / 2,
      width: own,
      height: HEIGHT,
      rx: term.type === "literal" ? 4 : HEIGHT / 2,
    });
    const parts = [svg("title", {}, cut(name(term), 300)), box, svg("text", { x, y }, text)];
    return term.type === "literal"
      ? svg("g", { class: kind }, parts)
      : svg("a", { class: kind, href: address(term) }, parts);
  });
  const spoken = edges.map(({ from, to, text }) => `${from.text} ${text} ${to.text}`).join("; ");
  return svg(
    "svg",
    {
      width,
      height: height + 2 * margin,
      viewBox: `0 ${-margin} ${width} ${height + 2 * margin}`,
      role: "group",
      "aria-label": spoken,
    },
    arrows,
    boxes,
  );
}

/** Connected triples, with some terms marked. @param {Term[][]} triples @param {import("./terms.js").Labels} labels @param {Term[]} marked */
export function drawing(triples, labels, marked) {
  const frame = h("div", { class: "drawing" });
  let room = 0;
  const redraw = () => {
    if (frame.clientWidth > 0 && Math.abs(frame.clientWidth - room) > 24) {
      room = frame.clientWidth;
      frame.replaceChildren(picture(triples, labels, marked, room));
    }
  };
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(frame);
  return frame;
}
