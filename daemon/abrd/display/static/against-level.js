// Wave V's latency against level, over the norm. A mouse is judged by wave I's size instead.

import { svg } from "./dom.js";
import * as plots from "./plot.js";

const { group, label, line, linear, polyline, ticks } = plots;
const BAND_SD = 2;
const DEFAULT_SPAN_MS = [5, 10];
const LEAST_TOP_UV = 0.5;
const KEY_PX = 46;
const COLOURS = 8; // as exam.css has

/** Each point is a level, a figure, and any doubt about the wave. */
const curveOf = ({ rows }, wave, key, per = 1) =>
  rows
    .filter((row) => row.verdict === "present" && row.waves[wave]?.[key] != null)
    .map(({ levelDb, waves }) => [levelDb, waves[wave][key] / per, waves[wave].doubt]);

export function drawLatency(plot, track, norm) {
  const curve = curveOf(track, "V", "latency_ms");
  const edge = (side) => norm.map((at) => [at.level_db, at.mean_ms + side * BAND_SD * at.sd_ms]);
  const band = [...edge(1), ...edge(-1).reverse()];
  const knownMs = [...curve, ...band].map(([, latencyMs]) => latencyMs);
  const ends = [Math.floor(Math.min(...knownMs) - 0.1), Math.ceil(Math.max(...knownMs) + 0.1)];
  const spanMs = knownMs.length ? ends : DEFAULT_SPAN_MS;
  const stepMs = plots.sizeOf(plot).height / (spanMs[1] - spanMs[0]) < 26 ? 2 : 1;
  const place = draw(plot, [track], [curve], spanMs, stepMs);
  plot.prepend(polyline("norm-band", band.map(place)), polyline("norm-mean", edge(0).map(place)));
}

export function drawGrowth(plot, tracks) {
  const curves = tracks.map((track) => curveOf(track, "I", "amplitude_nv", 1000));
  const topUv = 1.1 * Math.max(LEAST_TOP_UV, ...curves.flat().map(([, sizeUv]) => sizeUv));
  const stepUv = plots.roundBelow(topUv / (plots.sizeOf(plot).height < 200 ? 1.5 : 4));
  draw(plot, tracks, curves, [0, topUv], stepUv);
}

/** Several tracks get a colour each, and a key. Returns what puts a point on the screen. */
function draw(plot, tracks, curves, span, step) {
  const { width, height } = plots.sizeOf(plot);
  const levelsDb = [0, 100, ...curves.flat().map(([levelDb]) => levelDb)];
  const spanDb = [Math.min(...levelsDb), Math.max(...levelsDb)];
  const box = { left: 34, right: width - 16, top: 10, bottom: height - 26 };
  const [x, y] = [linear(spanDb, [box.left, box.right]), linear(span, [box.bottom, box.top])];
  const place = ([levelDb, value]) => [x(levelDb), y(value)];
  const rows = ticks(...span, step).map((value) => [y(value), Number(value.toFixed(2))]);
  const columns = ticks(...spanDb, 20).map((atDb) => [x(atDb), x(atDb) > 90 ? atDb : ""]);
  const sounds = [...new Set(tracks.map(({ short }) => short))];
  const drawn = tracks.map(({ info, short }, at) => {
    const points = curves[at].map(place);
    const joining = polyline("trace a", points);
    if (tracks.length === 1)
      return group("", joining, ...points.map((point) => plots.earSymbol(info.ear, point, 6)));
    const dots = points.map(([cx, cy]) => svg("circle", { class: "dot", cx, cy, r: 3 }));
    const hue = sounds.indexOf(short) % COLOURS;
    return group(`hue-${hue} by-${info.ear}`, joining, ...dots);
  });
  const ears = [...new Set(tracks.map(({ info }) => info.ear))];
  const entries = [
    ...sounds.map((text, at) => [`hue-${at % COLOURS} by-${ears[0]}`, text]),
    ...ears.map((ear) => [`ear-key by-${ear}`, `${ear} ear`]),
  ];
  const key = entries.map(([style, text], at) => {
    const atY = 22 + 18 * at;
    const name = label("detail", KEY_PX + 21, atY + 4, text);
    return group(style, line("trace a", KEY_PX, atY, KEY_PX + 16, atY), name);
  });
  const doubted = curves.flat().filter(([, , doubt]) => doubt);
  plot.replaceChildren(
    ...plots.grid(box, rows, columns),
    label("tick start", 0, box.bottom + 19, `dB ${tracks[0].info.unit}`),
    ...drawn,
    ...(tracks.length > 1 ? key : []),
    ...doubted.map(place).map(([atX, atY]) => label("detail query", atX + 6, atY - 6, "?")),
  );
  return place;
}
