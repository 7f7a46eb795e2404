// What the charts share.

import { svg } from "./dom.js";

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

export function linear([from, to], [start, end]) {
  const scale = (value) => start + ((value - from) / (to - from)) * (end - start);
  scale.invert = (position) => from + ((position - start) / (end - start)) * (to - from);
  return scale;
}

/** The largest of 1, 2, 5, 10, 20 ... that is at most `limit`. */
export function roundBelow(limit) {
  const decade = 10 ** Math.floor(Math.log10(limit));
  return decade * ([5, 2].find((step) => step * decade <= limit) ?? 1);
}

export function ticks(from, to, step) {
  const first = Math.ceil(from / step - 1e-9);
  const count = Math.floor(to / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step + 0);
}

export const line = (name, x1, y1, x2, y2) => svg("line", { class: name, x1, y1, x2, y2 });

export const label = (name, x, y, text) => svg("text", { class: name, x, y }, String(text));

export const group = (name, ...children) => svg("g", { class: name }, ...children);

export const placed = (name, [x, y], ...children) =>
  svg("g", { class: name, transform: `translate(${x} ${y})` }, ...children);

/** Lines over a box. `rows` and `columns` hold each line's place and the text beside it. */
export const grid = ({ left, right, top, bottom }, rows, columns) => [
  line("axis", left, bottom, right, bottom),
  ...rows.map(([y]) => line("grid", left, y, right, y)),
  ...rows.map(([y, text]) => label("tick end", left - 8, y + 5, text)),
  ...columns.map(([x]) => line("grid", x, top, x, bottom)),
  ...columns.map(([x, text]) => label("tick", x, bottom + 19, text)),
];

export function polyline(name, points) {
  const text = points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
  return svg("polyline", { class: name, points: text });
}

/** Charts are drawn in screen pixels, so text keeps its size whatever the window's. */
export function sizeOf(plot) {
  return { width: plot.parentElement.clientWidth, height: plot.parentElement.clientHeight };
}

/** As on an audiogram: a circle for the right ear and a cross, or masked a triangle and a square. */
export function earSymbol(ear, [x, y], r, masked = false) {
  const common = { class: "point", transform: `translate(${x} ${y})` };
  const cross = `M${-r} ${-r}L${r} ${r}M${r} ${-r}L${-r} ${r}`;
  const [triangle, square] = [`M0 ${-r}L${r} ${r}H${-r}z`, `M${-r} ${-r}H${r}V${r}H${-r}z`];
  const d = ear === "left" ? (masked ? square : cross) : masked && triangle;
  return d ? svg("path", { ...common, d }) : svg("circle", { ...common, r });
}
