// Thresholds against frequency, with a panel for each ear.

import { byId, svg } from "./dom.js";
import * as plots from "./plot.js";

const { earSymbol, grid, group, label, line, linear, placed, sizeOf, ticks } = plots;
const MARGIN = { top: 34, bottom: 42, left: 44, right: 12 };
const LEAST_SPAN_DB = [0, 100];
const BONE_SHIFT_PX = { right: -17, left: 17 };
const BRACKETS = { right: "M4 -9h-7v18h7", left: "M-4 -9h7v18h-7" };
const LABEL_PX = 40;
const ARROW = "M0 10v17m-5 -6l5 6l5 -6";

/** `otherVisit` holds the tracks that are drawn in grey beneath. */
export function drawAudiogram(tracks, choose, otherVisit) {
  const plot = byId("audiogram-plot");
  const { width, height } = sizeOf(plot);
  const alike = otherVisit.filter(({ info }) => info.unit === tracks[0].info.unit);
  const every = [...tracks, ...alike.map((track) => ({ ...track, isOther: true }))];
  const scale = every.every((track) => track.estimated) ? "estimated" : "measured";
  const points = every.map((track) => ({ ...track, ...track[scale] }));
  const ears = [...new Set(tracks.map(({ info }) => info.ear))];
  const levelsDb = points.flatMap((point) => [point.level_db, point.lower_db]);
  const knownDb = [...LEAST_SPAN_DB, ...levelsDb.filter((levelDb) => levelDb != null)];
  const spanDb = [Math.min(...knownDb) - 8, Math.max(...knownDb) + 8];
  // Louder is down for people, as clinics draw it, and up for mice, as laboratories do.
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const y = linear(spanDb, tracks[0].info.profile === "mouse" ? [bottom, top] : [top, bottom]);
  const rows = ticks(...spanDb, 10).map((levelDb) => [y(levelDb), levelDb % 20 ? "" : levelDb]);
  const columns = [...new Set(every.map(columnOf))].sort((a, b) => (+a || 0) - (+b || 0));
  const unit = `dB ${scale === "estimated" ? "eHL" : tracks[0].info.unit}`;
  const panels = ears.map((ear, at) => {
    const [from, to] = [at, at + 1].map((edge) => (edge * width) / ears.length);
    const box = { left: from + MARGIN.left, right: to - MARGIN.right, top, bottom };
    const x = linear([-0.5, columns.length - 0.5], [box.left, box.right]);
    const isCrowded = x(1) - x(0) < LABEL_PX;
    const names = columns.map((column, index) => {
      const lower = isCrowded && index % 2 ? 13 : 0;
      return label("tick", x(index), bottom + 17 + lower, column / 1000 || column);
    });
    const shift = ({ route }) => (route === "bone" ? BONE_SHIFT_PX[ear] : 0);
    const inEar = points.filter(({ info }) => info.ear === ear);
    for (const point of inEar) point.x = x(columns.indexOf(columnOf(point))) + shift(point.info);
    const [own, other] = [false, true].map((is) => inEar.filter(({ isOther }) => !isOther !== is));
    const curves = (drawn) => [
      ...["air", "bone"].flatMap((route) => joining(drawn, route, y)),
      ...drawn.map((point) => drawPoint(point, y)),
    ];
    return group(
      ear,
      ...normalBand(own, box, y),
      ...grid(box, rows, columns.map((_, index) => [x(index), ""])),
      ...names,
      columns.some(Number) && label("tick", from + 18, bottom + 17, "kHz"),
      label("tick start", from + 2, top - 10, unit),
      label("ear-name", (box.left + box.right) / 2, top - 10, own[0].texts.title),
      other.length && group("other-visit", ...curves(other)),
      ...curves(own),
    );
  });
  plot.replaceChildren(...panels);
  // On the way down: a redraw may replace the point before the button comes up.
  plot.onpointerdown = ({ target }) => {
    const point = target.closest("[data-track]");
    if (point) choose(Number(point.dataset.track));
  };
}

const columnOf = (track) => track.frequency_hz ?? track.info.stimulus;

const isSure = (point) => point.kind === "settled" && !point.unproven;

/** It is left out where it would lie behind a response that may be the other ear's. */
function normalBand(points, box, y) {
  const air = points.filter((point) => point.info.route === "air" && "normal_db" in point);
  const normalDb = Math.min(...air.map((point) => point.normal_db));
  const misleads = points.some((point) => point.unproven && point.level_db <= normalDb);
  if (!air.length || misleads || air[0].info.profile === "mouse") return [];
  const size = { width: box.right - box.left, height: Math.max(0, y(normalDb) - box.top) };
  const band = svg("rect", { class: "normal-band", x: box.left, y: box.top, ...size });
  return [band, label("normal-name", box.left + 6, box.top + 16, "Normal")];
}

/** Neighbouring tones are joined only where both have a response that is settled and proven. */
function joining(points, route, y) {
  const tones = points.filter((point) => point.info.route === route && point.frequency_hz);
  const isHeard = (point) => point && isSure(point) && point.upper_db !== null;
  const join = (a, b) => line(`joining ${route}`, a.x, y(a.level_db), b.x, y(b.level_db));
  return tones.map((a, at) => isHeard(a) && isHeard(tones[at + 1]) && join(a, tones[at + 1]));
}

function drawPoint(point, y) {
  const { info, kind, level_db: levelDb, lower_db: lowerDb, upper_db: upperDb } = point;
  const at = (atDb, ...shapes) => placed("", [point.x, y(atDb)], ...shapes);
  const reach = svg("circle", { class: "reach", r: info.route === "bone" ? 11 : 16 });
  const parts = [svg("title", {}, point.name)];
  if (levelDb !== null) {
    const down = (point.relation === ">") === y(1) > y(0);
    const doubt =
      lowerDb !== null && upperDb !== null
        ? line("interval", 0, 0, 0, y(lowerDb) - y(levelDb))
        : svg("path", { class: "beyond", d: ARROW, transform: `scale(1 ${down ? 1 : -1})` });
    const symbol =
      info.route === "bone"
        ? svg("path", { class: "point bracket", d: BRACKETS[info.ear] })
        : earSymbol(info.ear, [0, 0], 8, info.masking);
    const remark = kind === "unfinished" ? point.standing : point.unproven && "Unproven";
    const apart = info.route === "bone" ? (down ? -13 : 13) : 0; // from the same by air
    const beside = remark && label("remark", 0, (down ? -15 : 24) + apart, remark);
    parts.push(at(levelDb, doubt, symbol, beside, reach));
  }
  if (["sounding", "waiting"].includes(kind) && "playing_db" in point) {
    const dot = svg("circle", { class: kind, r: 4.5 });
    parts.push(at(point.playing_db, dot, levelDb === null && reach));
  }
  const style = `threshold ${isSure(point) ? "final" : "provisional"}`;
  return svg("g", { class: style, "data-track": point.number }, ...parts);
}
