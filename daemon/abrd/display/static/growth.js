// Wave I's size against level, by which a mouse's auditory nerve is judged.

import { svg } from "./dom.js";
import { earSymbol, label, levelAxes, line, polyline, query, roundBelow, sizeOf } from "./plot.js";
import { shortName } from "./words.js";

const LEAST_TOP_UV = 0.5;
const KEY_PX = 46;
const COLOURS = 8; // as exam.css has

/** Each track has `info` and `rows`. Several get a colour each, and a key. */
export function drawGrowth(plot, tracks) {
  const curves = tracks.map(({ rows }) =>
    rows
      .filter((row) => row.verdict === "present" && row.waves.I?.amplitude_nv != null)
      .map((row) => [row.levelDb, row.waves.I.amplitude_nv / 1000, row.waves.I.doubt]),
  );
  const topUv = 1.1 * Math.max(LEAST_TOP_UV, ...curves.flat().map(([, sizeUv]) => sizeUv));
  const size = sizeOf(plot);
  const stepUv = roundBelow(topUv / (size.height < 200 ? 1.5 : 4));
  const { place, axes } = levelAxes(size, curves.flat(), [0, topUv], stepUv, tracks[0].info.unit);
  const drawn = tracks.map(({ info }, at) => {
    const points = curves[at].map(place);
    if (tracks.length === 1)
      return svg(
        "g",
        {},
        polyline("trace a", points),
        ...points.map((p) => earSymbol(info.ear, p, 5)),
      );
    const y = 22 + 18 * at;
    return svg(
      "g",
      { class: `hue-${at % COLOURS} by-${info.ear}` },
      polyline("trace a", points),
      ...points.map(([cx, cy]) => svg("circle", { class: "dot", cx, cy, r: 3 })),
      line("trace a", KEY_PX, y, KEY_PX + 16, y),
      label("detail", KEY_PX + 21, y + 4, shortName(info.stimulus)),
    );
  });
  const doubted = curves.flat().filter(([, , doubt]) => doubt);
  plot.replaceChildren(...axes, ...drawn, ...doubted.map((point) => query(place(point))));
}
