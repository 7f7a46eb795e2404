// An exam as a whole: its audiogram and its table of thresholds.

import { drawGrowth } from "./against-level.js";
import { drawAudiogram } from "./audiogram.js";
import { byId, html, keep, setContent, show } from "./dom.js";

/** Air before bone, and then by frequency, whichever ears were tested. */
const rowOf = ({ info, frequency_hz: hz }) => (info.route === "bone" ? 1e6 : 0) + (hz ?? 0);

export function drawOverview(tracks, choose, otherVisit) {
  const isMouse = tracks[0].info.profile === "mouse";
  const hasBone = tracks.some(({ info }) => info.route === "bone");
  const isScreening = tracks.every(({ info }) => info.mode === "screen");
  drawTable(tracks, choose);
  for (const id of ["exam-charts", "audiogram-key"]) show(id, !isScreening);
  show("screening", isScreening);
  if (isScreening) return drawScreening(tracks, choose);
  show("growth", isMouse);
  show("bone-key", hasBone);
  drawAudiogram(tracks, choose, otherVisit);
  if (isMouse) drawGrowth(byId("growth-plot"), tracks);
}

function drawScreening(tracks, choose) {
  const create = ({ info, name }) => html("button", { class: info.ear }, name, html("b"));
  keep(byId("screening"), tracks, ({ name }) => name, create).forEach((card, at) => {
    setContent(card.lastChild, tracks[at].standing);
    card.dataset.outcome = tracks[at].style;
    card.onclick = () => choose(tracks[at].number);
  });
}

function drawTable(tracks, choose) {
  const ears = [...new Set(tracks.map(({ info }) => info.ear))];
  const bySound = Map.groupBy(
    tracks.toSorted((one, other) => rowOf(one) - rowOf(other)),
    ({ texts }) => texts.sound,
  );
  const cells = [
    { text: `dB ${tracks[0].info.unit}`, style: "quiet" },
    ...ears.map((ear) => ({ text: ear, style: `ear ${ear}` })),
    ...[...bySound].flatMap(([text, own]) => [
      { text },
      ...ears.map((ear) => own.find(({ info }) => info.ear === ear) ?? {}),
    ]),
  ];
  const create = ({ text, style = "", name, info }) =>
    info
      ? html("button", { class: info.ear, title: name }, html("b"), html("small"))
      : html("span", { class: style }, text);
  byId("thresholds").style.setProperty("--ears", ears.length);
  keep(byId("thresholds"), cells, ({ text, name }) => text ?? name, create).forEach((cell, at) => {
    const { info, standing, doubted, notes, kind, number } = cells[at];
    if (!info) return;
    setContent(cell.firstChild, standing + (doubted ? " ⚠︎" : ""));
    setContent(cell.lastChild, notes);
    cell.dataset.kind = kind;
    cell.onclick = () => choose(number);
  });
}
