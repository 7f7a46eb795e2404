// The panel that changes one level of a past recording.

import { choose, chosen, radios } from "./choices.js";
import { byId, setText } from "./dom.js";
import { milliseconds } from "./numbers.js";
import { NO_CHANGE, NO_MARKS, WAVES, fieldOf } from "./review.js";
import { curvesOf, timeOf } from "./traces.js";

const SEARCH_MS = 0.7;
const USUAL_WAVE_V_MS = 6;

let review = null;
let rows = [];
/** The level whose note is being typed, which stays its note if another is picked meanwhile. */
let typing = null;

const selectedIndex = () => rows.findIndex((row) => row.levelDb === review.selectedDb);

export function drawEditor(shown, shownRows) {
  [review, rows] = [shown, shownRows];
  const index = selectedIndex();
  const row = rows[index];
  const saved = review.savedAt(row.levelDb);
  setText("edited-level", `${row.levelDb} dB ${review.info.unit}`);
  setText("automatic", describe(review.automaticAt(row.levelDb), review.selectedWave));
  choose("verdict", row.verdict);
  if (typing?.levelDb !== row.levelDb) saveNote();
  if (!typing) byId("note").value = review.changeAt(row.levelDb).note;
  const wave = review.selectedWave;
  choose("wave", wave);
  setText("toggle-mark", `${row.waves[wave] ? "Remove" : "Place"} ${wave}`);
  const hint = row.waves[wave] ? "Drag a mark, or use its arrow keys" : "";
  const savedAt = saved && `Saved ${saved.time.slice(0, 16).replace("T", " ")}`;
  setText("saved", review.isSaving ? "Saving…" : (savedAt ?? hint));
  byId("toggle-mark").disabled = row.verdict === "absent" || !row.averages;
  byId("undo").disabled = !saved;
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
  const automatic = !row.movedOn && review.automaticAt(row.levelDb)[fieldOf(wave)];
  const removed = automatic ? null : undefined;
  const latencyMs = row.waves[wave] ? removed : automatic ? undefined : firstGuessMs(row, wave);
  review.save(row.levelDb, review.marking(row.levelDb, wave, latencyMs));
}

function setVerdict() {
  const verdict = chosen("verdict");
  const isAutomatic = verdict === review.automaticAt(review.selectedDb).verdict;
  const unmarked = verdict === "absent" ? NO_MARKS : {};
  review.save(review.selectedDb, { verdict: isAutomatic ? null : verdict, ...unmarked });
}

function saveNote() {
  const typed = typing;
  typing = null;
  typed?.review.save(typed.levelDb, { note: byId("note").value.trim() });
}

for (const radio of radios("verdict")) radio.addEventListener("change", setVerdict);
for (const radio of radios("wave"))
  radio.addEventListener("change", () => review.select(review.selectedDb, radio.value));
byId("note").addEventListener("input", () => (typing ??= { review, levelDb: review.selectedDb }));
byId("note").addEventListener("change", saveNote);
byId("note").addEventListener("blur", saveNote);
byId("toggle-mark").addEventListener("click", toggleMark);
byId("undo").addEventListener("click", () => review.save(review.selectedDb, NO_CHANGE));
byId("louder").addEventListener("click", () => review.select(rows[selectedIndex() - 1].levelDb));
byId("quieter").addEventListener("click", () => review.select(rows[selectedIndex() + 1].levelDb));
