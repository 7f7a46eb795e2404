// The panel that changes one level of a past recording.

import { choose, chosen, radios } from "./choices.js";
import { byId, setText, show } from "./dom.js";
import { milliseconds } from "./numbers.js";
import { AUTOMATIC, NO_CHANGE, WAVES, fieldOf } from "./review.js";
import { curvesOf, timeOf } from "./traces.js";

const SEARCH_MS = 0.7;
const USUAL_WAVE_V_MS = 6;
const TYPING_PAUSE_MS = 2000;

let review = null;
let rows = [];
/** The level whose note is in the field. Another may have been picked, and not yet drawn. */
let notedDb = null;
let typingTimer;

const selectedIndex = () => rows.findIndex((row) => row.levelDb === review.selectedDb);

export function drawEditor(shown, shownRows) {
  [review, rows] = [shown, shownRows];
  const index = selectedIndex();
  const row = rows[index];
  const saved = review.savedAt(row.levelDb);
  setText("edited-level", `${row.levelDb} dB ${review.info.unit}`);
  setText("automatic", describe(review.automaticAt(row.levelDb), review.selectedWave));
  choose("verdict", row.verdict);
  if (byId("note").value !== row.note) byId("note").value = row.note;
  notedDb = row.levelDb;
  const wave = review.selectedWave;
  choose("wave", wave);
  setText("toggle-mark", `${row.waves[wave] ? "Remove" : "Place"} ${wave}`);
  const hint = row.waves[wave] ? "Drag a mark, or use its arrow keys" : "";
  const savedAt = saved && `Saved ${saved.time.slice(0, 16).replace("T", " ")}`;
  const [isUnsaved, isOld] = [review.isUnsaved && review.isSaving, review.isOutdated(row.levelDb)];
  const settled = isOld ? "There are new sweeps since this change" : (savedAt ?? hint);
  setText("saved", isUnsaved ? "Not saved yet" : review.isSaving ? "Saving…" : settled);
  show("save-again", isUnsaved || isOld);
  setText("save-again", isUnsaved ? "Save again" : "Keep it");
  byId("toggle-mark").disabled = row.verdict === "absent" || !row.averages;
  byId("undo").disabled = !saved && !review.isSaving;
  byId("louder").disabled = index === 0;
  byId("quieter").disabled = index === rows.length - 1;
}

function describe(level, wave) {
  const mark = level[fieldOf(wave)];
  const where = mark ? `, ${wave} at ${milliseconds(mark.latency_ms)}` : "";
  const doubt = mark?.doubt ? `, but ${mark.doubt}` : "";
  return `Automatic: ${level.verdict}${where}${doubt}${level.reason && `; ${level.reason}`}`;
}

/** The highest point near where the wave is expected: somewhere to start dragging from. */
function firstGuessMs(row, wave) {
  const away = (levelDb) => Math.abs(levelDb - row.levelDb);
  const nearest = (items, key) => items.toSorted((a, b) => away(a[key]) - away(b[key]))[0];
  const marked = rows.filter((each) => each.waves[wave]);
  const elsewhere = nearest(marked, "levelDb");
  const normMs = nearest(review.run.norm, "level_db")?.mean_ms;
  const waveVMs = row.waves.V?.latency_ms ?? normMs ?? USUAL_WAVE_V_MS;
  const nearMs = elsewhere?.waves[wave].latency_ms ?? (waveVMs * (WAVES.indexOf(wave) + 1.5)) / 5.5;
  const points = curvesOf(row).mean.map((valueUv, index) => [timeOf(row.averages, index), valueUv]);
  const near = points.filter(([timeMs]) => timeMs >= 0 && Math.abs(timeMs - nearMs) <= SEARCH_MS);
  const [[peakMs] = [nearMs]] = near.sort((one, other) => other[1] - one[1]);
  return Number(peakMs.toFixed(2));
}

function toggleMark() {
  const [row, wave] = [rows[selectedIndex()], review.selectedWave];
  const automatic = review.automaticAt(row.levelDb)[fieldOf(wave)];
  const removed = automatic ? null : AUTOMATIC;
  const mark = row.waves[wave] ? removed : automatic ? AUTOMATIC : firstGuessMs(row, wave);
  review.save(row.levelDb, { [fieldOf(wave)]: mark });
}

function setVerdict() {
  const verdict = chosen("verdict");
  const isAutomatic = verdict === review.automaticAt(review.selectedDb).verdict;
  review.save(review.selectedDb, { verdict: isAutomatic ? null : verdict });
}

function typeNote() {
  const own = review;
  own.preview(notedDb, { note: byId("note").value });
  clearTimeout(typingTimer);
  typingTimer = setTimeout(() => own.flush(), TYPING_PAUSE_MS);
}

function saveAgain() {
  const levelDb = review.selectedDb;
  if (review.isSaving) review.flush();
  else review.save(levelDb, { verdict: review.changeAt(levelDb).verdict });
}

for (const radio of radios("verdict")) radio.addEventListener("change", setVerdict);
for (const radio of radios("wave"))
  radio.addEventListener("change", () => review.select(review.selectedDb, radio.value));
byId("note").addEventListener("input", typeNote);
byId("note").addEventListener("change", () => review.flush());
byId("save-again").addEventListener("click", saveAgain);
byId("toggle-mark").addEventListener("click", toggleMark);
byId("undo").addEventListener("click", () => review.save(review.selectedDb, NO_CHANGE));
byId("louder").addEventListener("click", () => review.select(rows[selectedIndex() - 1].levelDb));
byId("quieter").addEventListener("click", () => review.select(rows[selectedIndex() + 1].levelDb));
