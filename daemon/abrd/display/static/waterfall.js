// The levels one above another, on one time axis and one scale.

import { byId, svg } from "./dom.js";
import * as plots from "./plot.js";
import { curvesOf, endOf, heightOf, timeOf, valueAt } from "./traces.js";
import { milliseconds, whole } from "./numbers.js";

const { clamp, grid, label, line, linear, placed, polyline, roundBelow, sizeOf, ticks } = plots;
const MARGIN = { top: 34, bottom: 30, left: 66, right: 178 };
const ROW_PX = { least: 14, crowded: 54, most: 140 };
// Crowded rows have small marks, and their figures in one line.
const CROWDED_RIGHT_PX = 274;
const SCALE_BAR_PX = 24;
const DEFAULT_SPAN_MS = [-1, 17];
const MOST_ROWS_TALL = { roomy: 1.25, crowded: 2.2 };
const LEAST_ROW_UV = 0.6; // magnified further, quiet noise would look like waves
const ARROW = "M0 0l-5 -9h10z";
const VERDICTS = { present: "✓ Present", absent: "✕ Absent", inconclusive: "? Inconclusive" };

/** Draws, and returns the geometry that marks are moved in. */
export function drawWaterfall(levels, options) {
  const { unit, zoom, polarity, uncleaned, selectedDb } = options;
  const plot = byId("waterfall-plot");
  const rows = levels.map((row) => ({ ...row, curves: curvesOf(row) }));
  const shown = [uncleaned && "uncleaned", polarity && "polarity", "b", "a"].filter(Boolean);
  const frame = frameFor(rows, sizeOf(plot), (crowded) => zoom / rowHeightUv(rows, shown, crowded));
  plot.classList.toggle("crowded", frame.crowded);
  plot.setAttribute("width", frame.width);
  plot.setAttribute("height", frame.height);
  const drawn = rows.map((row, index) => {
    const style = `level ${row.movedOn ? "moved-on" : (row.verdict ?? "open")}`;
    return svg(
      "g",
      { class: style, "data-level": row.levelDb },
      band(frame, index, row.current || row.levelDb === selectedDb),
      label("level-name", MARGIN.left - 12, frame.middle(index), row.levelDb),
      ...(row.curves ? [traces(row, frame, index, shown), ...marksOf(rows, frame, index)] : []),
      ...captions(row, frame, index, options),
    );
  });
  plot.replaceChildren(...(rows.length ? [...axes(frame, unit), ...drawn] : []));
  return { x: frame.x, markY: (index, timeMs) => yOfMark(rows[index], frame, index, timeMs) };
}

function frameFor(rows, { width, height }, rowsPerUv) {
  const room = height - MARGIN.top - MARGIN.bottom;
  const rowPx = clamp(room / Math.max(rows.length, 1), ROW_PX.least, ROW_PX.most);
  const first = rows.find((row) => row.curves)?.averages;
  const spanMs = first ? [first.start_ms, endOf(first)] : DEFAULT_SPAN_MS;
  const top = MARGIN.top + Math.max(0, room - rowPx * rows.length) / 2;
  const middle = (index) => top + rowPx * (index + 0.5);
  const crowded = rowPx < ROW_PX.crowded;
  const pxPerUv = rowPx * rowsPerUv(crowded);
  const right = width - (crowded ? Math.min(CROWDED_RIGHT_PX, 0.45 * width) : MARGIN.right);
  const fullHeight = Math.max(height, Math.floor(MARGIN.top + rowPx * rows.length + MARGIN.bottom));
  const x = linear(spanMs, [MARGIN.left, right]);
  const y = (index, valueUv) => middle(index) - valueUv * pxPerUv;
  const box = { left: MARGIN.left, right, top: MARGIN.top, bottom: fullHeight - MARGIN.bottom };
  return { ...box, width, height: fullHeight, crowded, rowPx, spanMs, middle, pxPerUv, x, y };
}

/** Set by the responses, in steps, so that the picture holds still while a noisy level settles. */
function rowHeightUv(rows, shown, crowded) {
  const drawn = rows.filter((row) => row.curves);
  const present = drawn.filter((row) => row.verdict === "present");
  const decided = drawn.filter((row) => row.verdict && !row.movedOn);
  const setting = [present, decided, drawn].find((some) => some.length) ?? [];
  const heightsUv = setting
    .map((row) => heightOf(shown.flatMap((name) => row.curves[name] ?? [])))
    .sort((one, other) => one - other);
  const [medianUv = 0, tallestUv = 0] = [heightsUv[heightsUv.length >> 1], heightsUv.at(-1)];
  const rowsTall = MOST_ROWS_TALL[crowded ? "crowded" : "roomy"];
  const rowUv = Math.max(LEAST_ROW_UV, crowded ? 0 : medianUv, tallestUv / rowsTall);
  return 2 ** (Math.ceil(3 * Math.log2(rowUv)) / 3);
}

function axes(frame, unit) {
  const { x, spanMs, right, top, bottom, width, height, pxPerUv } = frame;
  const columns = ticks(0, spanMs[1], x(1) - x(0) > 42 ? 1 : 2).map((atMs) => [x(atMs), atMs]);
  const barUv = roundBelow(SCALE_BAR_PX / pxPerUv);
  const size = barUv < 1 ? `${Math.round(1000 * barUv)} nV` : `${barUv} µV`;
  return [
    ...grid(frame, [], columns),
    line("axis", x(0), top, x(0), bottom),
    label("tick start", right + 14, bottom + 19, "ms"),
    label("tick start", 2, 18, `dB ${unit}`),
    line("scale-bar", width - 104, height - 4, width - 104, height - 4 - barUv * pxPerUv),
    label("scale-text", width - 96, height - 7, size),
  ];
}

function band({ width, rowPx, middle }, index, lit) {
  const box = { x: 0, y: middle(index) - rowPx / 2, width, height: rowPx, rx: 8 };
  return svg("rect", { class: lit ? "band lit" : "band", ...box });
}

function traces({ averages, curves, verdict, movedOn }, frame, index, shown) {
  const point = (valueUv, sample) => [frame.x(timeOf(averages, sample)), frame.y(index, valueUv)];
  const lines = shown
    .filter((name) => curves[name])
    .map((name) => polyline(`trace ${name}`, curves[name].map(point)));
  // A level that has just begun is mostly noise: it is cut off before it covers its neighbours.
  const reachPx = verdict && !movedOn ? frame.height : 0.75 * frame.rowPx;
  const [y, width, height] = [frame.middle(index) - reachPx, frame.width, 2 * reachPx];
  return svg("svg", { y, width, height, viewBox: `0 ${y} ${width} ${height}` }, ...lines);
}

function yOfMark({ averages, curves }, frame, index, timeMs) {
  const peakUv = Math.max(valueAt(averages, curves.a, timeMs), valueAt(averages, curves.b, timeMs));
  return clamp(frame.y(index, peakUv) - 3, 24, frame.bottom);
}

/** Among crowded rows a wave is named once. A moved wave leaves an outline where it was. */
function marksOf(rows, frame, index) {
  const row = rows[index];
  const at = ({ latency_ms: timeMs }) => [frame.x(timeMs), yOfMark(row, frame, index, timeMs)];
  const outline = (wave) => placed("automatic-mark", at(wave), svg("path", { d: ARROW }));
  const query = (wave) => (row.verdict === "present" && !wave.doubt ? "" : "?");
  const isNamed = (name) => !frame.crowded || rows.findIndex((each) => each.waves[name]) === index;
  const mark = ([name, wave]) =>
    placed(
      `mark wave-${name.toLowerCase()}${wave.doubt ? " doubted" : ""}`,
      at(wave),
      wave.doubt && svg("title", {}, `Wave ${name} in doubt: ${wave.doubt}`),
      svg("path", { d: ARROW }),
      isNamed(name) && label("", 0, frame.crowded ? -8 : -12, name + query(wave)),
    );
  const marked = Object.entries(row.waves).filter(([, wave]) => wave);
  return [...(row.replaced ?? []).map(outline), ...marked.map(mark)];
}

function captions(row, { right, rowPx, middle, crowded }, index, { paused, mainWave }) {
  const open = row.current ? (paused ? "Waiting" : "Recording") : "Undecided";
  const decided = row.movedOn ? "Moved on" : VERDICTS[row.verdict];
  const details = detailsOf(row, mainWave).slice(0, crowded ? 1 : Math.floor((rowPx - 26) / 16));
  const [left, top] = [right + 14, middle(index) - (crowded ? 0 : 8.5 * details.length)];
  const place = (number) => (crowded ? [left + 122, top] : [left, top + 18 + 16 * number]);
  return [
    label("verdict", left, top, (row.verdict ? decided : open) + (row.changed || row.note ? " ✎" : "")),
    ...details.map((text, number) => label("detail", ...place(number), text)),
  ];
}

function detailsOf({ waves, averages, marks, changed, note }, mainWave) {
  const wave = waves[mainWave];
  const query = (...names) => (names.some((name) => waves[name]?.doubt) ? "?" : "");
  const size = wave?.amplitude_nv === undefined ? "" : `, ${whole(wave.amplitude_nv)} nV`;
  const [name, intervalMs] = [mainWave + query(mainWave), marks.intervals?.i_v_ms];
  return [
    wave && `${name} ${milliseconds(wave.latency_ms)}${size}`,
    changed ? `Changed${note ? ", with a note" : " by operator"}` : note && "Has a note",
    marks.muscle_wave && "Muscle wave removed",
    averages && `${whole(averages.sweeps_used)} sweeps`,
    averages?.residual_noise_nv != null && `Noise ${whole(averages.residual_noise_nv)} nV`,
    intervalMs != null && waves.I && `I–V${query("I", "V")} ${milliseconds(intervalMs)}`,
  ].filter(Boolean);
}
