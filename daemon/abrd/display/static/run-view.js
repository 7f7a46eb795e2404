// Lays one run, live or past, over the panels.

import { drawAnswer, drawExposure, drawOtherEar } from "./answer.js";
import { byId, setText, show } from "./dom.js";
import { drawEditor } from "./editor.js";
import { drawEeg } from "./eeg.js";
import { drawTracks, stateOfTrack } from "./exam.js";
import { isBusy, live } from "./feed.js";
import { drawHandles } from "./handles.js";
import { drawLatency } from "./latency.js";
import { clamp } from "./plot.js";
import { drawProgress } from "./progress.js";
import { emptyRun, rowsOf } from "./run.js";
import { drawSetup } from "./setup.js";
import { drawWarnings } from "./warnings.js";
import { drawWaterfall } from "./waterfall.js";
import { capital, settingsLine } from "./words.js";

const CONTRADICTION = {
  code: "verdicts_contradict",
  message: "A level is present below an absent one, so the threshold does not hold.",
};

let zoom = 1;

export function zoomBy(factor) {
  zoom = clamp(zoom * factor, 1 / 16, 16);
}

export function drawLive() {
  const state = stateOfTrack(live.state, live.exam);
  const busy = isBusy();
  // The last subject's result must not stand beside a run that is starting.
  const run = state?.phase === "starting" ? emptyRun() : live.run;
  const rows = rowsOf(run, busy && !run.result ? state.level_db : null);
  showPanels({ eeg: true, progress: busy, setup: !busy, "review-last": !busy && run.result });
  drawTracks(state?.phase === "starting" ? null : live.exam, state);
  drawAnswer(run, run.result, null);
  drawExposure(run.result?.exposure ?? (busy ? state.exposure : null));
  drawOtherEar(run.info, live.exam ? [] : live.results);
  if (busy) drawProgress(run, state);
  else drawSetup();
  setText(
    "no-traces",
    rows.length ? "" : busy ? "Waiting for sweeps" : "Traces appear here once a run starts",
  );
  // Once the run is over, what it might have played is of no interest.
  const warnings = [...run.warnings.values()];
  drawWarnings(
    warnings.filter(({ code }) => !run.result || code !== "exposure_ahead"),
    run.info?.unit,
  );
  const ended = run.result?.run ?? (run.info && live.exam && state?.run);
  drawRun(ended ? { ...run, info: ended } : run, rows, null);
  drawEeg(state?.amplifier_connected ? live.eeg : null);
}

export function drawReview(review) {
  const { run, result } = review;
  const rows = review.rows();
  showPanels({ past: true, editor: rows.length, continue: review.isInterrupted });
  drawTracks(null);
  byId("continue").disabled = isBusy() || Boolean(live.lost);
  byId("editor").inert = Boolean(live.lost);
  drawAnswer(run, result, review.overruled);
  drawExposure(result.exposure);
  drawOtherEar(null, []);
  if (rows.length) drawEditor(review, rows);
  setText("no-traces", rows.length ? "" : "This recording holds no sweeps");
  drawWarnings(
    [...run.warnings.values(), ...(contradicts(rows) ? [CONTRADICTION] : [])],
    run.info.unit,
  );
  drawRun(run, rows, review);
}

function contradicts(rows) {
  const verdicts = rows.map((row) => row.verdict);
  return (
    verdicts.includes("absent") && verdicts.indexOf("absent") < verdicts.lastIndexOf("present")
  );
}

function showPanels(wanted) {
  for (const id of ["eeg", "progress", "setup", "review-last", "past", "editor", "continue"]) {
    show(id, wanted[id]);
  }
}

/** Charts come last: they fill the room that the text leaves. */
function drawRun(run, rows, review) {
  const { info } = run;
  byId("run-view").className = info?.ear ?? "";
  setText("ear", info ? `${capital(info.ear)} ear` : "No run");
  const nextEars = run.result ? [] : (info?.next_ears ?? []);
  setText("next-ears", `Then the ${nextEars.join(" and ")} ear`);
  show("next-ears", nextEars.length);
  setText("subject-label", info?.subject ?? "");
  setText("settings", info ? settingsLine(info) : "");
  show("trace-tools", rows.length);
  byId("show-muscle").disabled = !rows.some((row) => row.marks.muscle_wave);
  const geometry = drawWaterfall(rows, {
    unit: info?.unit,
    zoom,
    polarity: byId("show-polarity").checked,
    uncleaned: byId("show-muscle").checked,
    selectedDb: review?.selectedDb,
    paused: live.state?.phase === "paused",
  });
  drawHandles(review, rows, geometry);
  drawLatency(rows, run, live.rig);
}
