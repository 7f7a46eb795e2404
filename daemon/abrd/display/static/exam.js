// An exam's tracks: a run for each, and the buttons that choose which one is shown.

import { byId, html, show } from "./dom.js";
import { apply, emptyRun } from "./run.js";
import { capital, notation, stimulusName } from "./words.js";

/** Returns the exam that holds after this event. */
export function applyToExam(exam, event) {
  if (event.type === "exam_started") {
    return { info: event.exam, runs: event.exam.tracks.map(emptyRun), shown: 0 };
  }
  if (!exam) return null;
  if (event.type === "exam_finished") {
    for (const [track, result] of event.results.entries()) exam.runs[track].result = result;
  } else if (event.type === "track") {
    const runs = event.track === null ? exam.runs : [exam.runs[event.track]];
    for (const run of runs) apply(run, event.event);
  }
  return exam;
}

/** The state as if the track that is shown were a plain run. */
export function stateOfTrack(state, exam) {
  const track = exam && state?.tracks?.[exam.shown];
  if (!track) return state;
  const run = { ...exam.info.tracks[exam.shown], masking: track.masked };
  return { ...state, run, level_db: track.level_db, counts: track.counts };
}

export function drawTracks(exam, state) {
  show("tracks", exam);
  if (!exam) return;
  const holder = byId("tracks");
  const infos = exam.info.tracks;
  if (holder.children.length !== infos.length) {
    holder.replaceChildren(...infos.map(() => html("button", {}, html("span"), html("b"))));
  }
  for (const [track, info] of infos.entries()) {
    const button = holder.children[track];
    const texts = [
      `${capital(info.ear)}, ${stimulusName(info.stimulus)}`,
      standing(exam.runs[track], state?.phase === "running" && state.tracks?.[track]),
    ];
    for (const [at, text] of texts.entries()) {
      if (button.children[at].textContent !== text) button.children[at].textContent = text;
    }
    button.className = info.ear;
    button.setAttribute("aria-pressed", track === exam.shown);
    button.onclick = () => (exam.shown = track);
  }
}

function standing({ result, threshold }, running) {
  if (running?.stage === "sounding") return `Testing ${running.level_db}`;
  if (running?.stage === "queued") return "Waiting";
  if (result?.screening) return capital(result.screening);
  return notation(result?.threshold ?? threshold) ?? "–";
}
