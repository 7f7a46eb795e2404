// Wave V's latency against level, over the band of the norm. A mouse gets wave I's growth.

import { byId, setText, show } from "./dom.js";
import { drawGrowth } from "./growth.js";
import { earSymbol, levelAxes, polyline, query, sizeOf } from "./plot.js";

const BAND_SD = 2;
const DEFAULT_SPAN_MS = [5, 10];

export function drawLatency(rows, { info, norm }, rig) {
  const plot = byId("latency-plot");
  const isMouse = info?.profile === "mouse";
  setText("latency-title", isMouse ? "Wave I growth, µV" : "Wave V latency, ms");
  show("norm-key", norm.length && !isMouse);
  if (isMouse) return drawGrowth(plot, [{ info, rows }]);
  const marked = rows.filter((row) => row.verdict === "present" && row.waves.V);
  const points = marked.map((row) => [row.levelDb, row.waves.V.latency_ms]);
  const edge = (side) => norm.map((at) => [at.level_db, at.mean_ms + side * BAND_SD * at.sd_ms]);
  const band = [...edge(1), ...edge(-1).reverse()];
  const spanMs = spanOf([...points, ...band].map(([, latencyMs]) => latencyMs));
  const size = sizeOf(plot);
  const stepMs = size.height / (spanMs[1] - spanMs[0]) < 26 ? 2 : 1;
  const { place, axes } = levelAxes(size, points, spanMs, stepMs, (info ?? rig)?.unit ?? "");
  plot.replaceChildren(
    polyline("norm-band", band.map(place)),
    ...axes,
    polyline("norm-mean", edge(0).map(place)),
    polyline("trace a", points.map(place)),
    ...points.map(place).map((at) => earSymbol(info.ear, at, 6)),
    ...points.filter((_, at) => marked[at].waves.V.doubt).map((point) => query(place(point))),
  );
}

function spanOf(latenciesMs) {
  if (!latenciesMs.length) return DEFAULT_SPAN_MS;
  return [Math.floor(Math.min(...latenciesMs) - 0.1), Math.ceil(Math.max(...latenciesMs) + 0.1)];
}
