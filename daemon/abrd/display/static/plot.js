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

export function polyline(name, points) {
  const text = points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
  return svg("polyline", { class: name, points: text });
}

/** Charts are drawn in screen pixels, so text keeps its size whatever the window's. */
export function sizeOf(plot) {
  return { width: plot.parentElement.clientWidth, height: plot.parentElement.clientHeight };
}

/** For something against level. `place` puts a point of the data on the screen. */
export function levelAxes({ width, height }, points, span, step, unit) {
  const levelsDb = [0, 100, ...points.map(([levelDb]) => levelDb)];
  const spanDb = [Math.min(...levelsDb), Math.max(...levelsDb)];
  const [left, right, top, bottom] = [34, width - 16, 10, height - 26];
  const [x, y] = [linear(spanDb, [left, right]), linear(span, [bottom, top])];
  const axes = [
    ...ticks(...span, step).flatMap((value) => [
      line("grid", left, y(value), right, y(value)),
      label("tick end", left - 7, y(value) + 5, Number(value.toFixed(2))),
    ]),
    ...ticks(...spanDb, 20).flatMap((levelDb) => [
      line("grid", x(levelDb), top, x(levelDb), bottom),
      x(levelDb) > 90 ? label("tick", x(levelDb), bottom + 21, levelDb) : "",
    ]),
    line("axis", left, bottom, right, bottom),
    label("tick start", 0, bottom + 21, `dB ${unit}`),
  ];
  return { axes, place: ([levelDb, value]) => [x(levelDb), y(value)] };
}

/** As on an audiogram: a circle for the right ear, a cross for the left. */
export function earSymbol(ear, [x, y], r) {
  const common = { class: "point", transform: `translate(${x} ${y})` };
  const cross = `M${-r} ${-r}L${r} ${r}M${r} ${-r}L${-r} ${r}`;
  return ear === "left" ? svg("path", { ...common, d: cross }) : svg("circle", { ...common, r });
}

/** Stands beside the point of a wave that is in doubt. */
export const query = ([x, y]) => label("detail query", x + 6, y - 6, "?");
