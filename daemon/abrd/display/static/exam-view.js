// Lays a test, live or past, over the panels: its audiogram, or one of its tracks.

import { drawGrowth, drawLatency } from "./against-level.js";
import { byId, setText, setTexts, show } from "./dom.js";
import { drawEditor } from "./editor.js";
import { isBusy, live, shownIn } from "./feed.js";
import { drawHandles } from "./handles.js";
import { drawOverview } from "./overview.js";
import { clamp } from "./plot.js";
import { drawProgress } from "./progress.js";
import { rowsOf, runAt } from "./run.js";
import { drawTrackBar } from "./track-bar.js";
import { otherVisit } from "./visits.js";
import { drawWarnings } from "./warnings.js";
import { drawWaterfall } from "./waterfall.js";

let zoom = 1;

/** `source` is `live`, or a recording with its `reviews`. Only one that `isPast` can be changed. */
export function drawExam(source, choose, openRecording) {
  const { exam, runs, reviews, isPast } = source;
  const track = shownIn(source);
  const rowsIn = ({ number, now }) =>
    reviews?.[number].rows() ?? rowsOf(runAt(runs, number), now?.level_db ?? null);
  const rows = track && rowsIn(track);
  for (const id of ["overview", "table"]) show(id, !track);
  for (const id of ["traces", "latency"]) show(id, track);
  show("progress", track?.now);
  show("editor", isPast && rows?.length);
  show("past", isPast);
  show("actions", isPast || (exam.is_over && !isBusy()));
  show("review-last", !isPast);
  show("continue", exam.can_continue);
  byId("continue").disabled = isBusy() || Boolean(live.lost);
  byId("run-view").className = track?.info.ear ?? "";
  byId("exposure").classList.toggle("over", exam.over_allowance);
  setTexts({ ...exam.texts, ...track?.texts });
  const isLong = byId("notation").textContent.length > 6;
  byId("answer").className = `${(track ?? exam).style} ${isLong ? "long" : ""}`;
  drawTrackBar(exam, track, choose, openRecording);
  drawWarnings((track ?? exam).warnings);
  const review = isPast ? reviews[track?.number] : undefined;
  if (track) return drawTrack(track, rows, runAt(runs, track.number), review);
  const tracks = exam.tracks.map((each) => ({ ...each, rows: rowsIn(each) }));
  drawOverview(tracks, choose, otherVisit(exam));
}

/** Charts come last: they fill the room that the text leaves. */
function drawTrack(track, rows, run, review) {
  const { info, now } = track;
  const isMouse = info.profile === "mouse";
  if (now) drawProgress(track, run);
  if (review && rows.length) drawEditor(review, rows);
  byId("editor").inert = Boolean(live.lost);
  const none = now && !now.ending ? "Waiting for sweeps" : "No sweeps were recorded";
  setText("no-traces", rows.length ? "" : none);
  show("trace-tools", rows.length);
  byId("show-muscle").disabled = !rows.some((row) => row.marks.muscle_wave);
  setText("latency-title", isMouse ? "Wave I growth, µV" : "Wave V latency, ms");
  show("norm-key", run.norm.length && !isMouse);
  const geometry = drawWaterfall(rows, {
    unit: info.unit,
    zoom,
    mainWave: isMouse ? "I" : "V",
    polarity: byId("show-polarity").checked || info.only_if === "no_response",
    uncleaned: byId("show-muscle").checked,
    selectedDb: review?.selectedDb,
    paused: now?.stage === "queued",
  });
  drawHandles(review, rows, geometry);
  if (isMouse) drawGrowth(byId("latency-plot"), [{ info, rows }]);
  else drawLatency(byId("latency-plot"), { info, rows }, run.norm);
}

const zoomBy = (factor) => (zoom = clamp(zoom * factor, 1 / 16, 16));
byId("larger").addEventListener("click", () => zoomBy(Math.SQRT2));
byId("smaller").addEventListener("click", () => zoomBy(Math.SQRT1_2));
