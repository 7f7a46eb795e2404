// Chooses the view, and redraws it when anything changes.

import { closeAmending, offerAmending } from "./amend.js";
import { say } from "./commands.js";
import { byId, onSingleClick, show, whileWaiting } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { drawEeg } from "./eeg.js";
import { drawExam } from "./exam-view.js";
import { follow, isBusy, live } from "./feed.js";
import { drawHeader } from "./header.js";
import { takeTokenFromLink } from "./http.js";
import { loadRecordings } from "./recordings.js";
import { readPast } from "./review.js";
import { drawSetup, hasDefaults, loadChoices, offerStart } from "./setup.js";
import { begin } from "./stop.js";
import { offerVisits } from "./visits.js";

let view = { name: "live" };
let hasAsked = false;
let frameWanted = false;

function draw() {
  frameWanted = false;
  // A start that comes to nothing leads back to its form, not to the last subject's result.
  if (view.name === "setup" && isBusy() && live.exam) view = { name: "live" };
  const isEmpty = live.state && !isBusy() && !live.exam;
  let { name } = view;
  if (name === "setup" && isBusy()) name = "live";
  if (name === "live" && isEmpty) name = "setup";
  byId("show-setup").setAttribute("aria-pressed", name === "setup");
  byId("show-setup").disabled = isBusy() || !live.rig;
  byId("show-live").setAttribute("aria-pressed", name === "live");
  byId("show-live").disabled = Boolean(isEmpty);
  byId("show-recordings").setAttribute("aria-pressed", ["list", "past"].includes(name));
  show("setup", name === "setup" && hasDefaults());
  show("list-view", name === "list");
  const source = { live, past: view.past }[name];
  show("run-view", source?.exam);
  if (name === "setup") drawSetup();
  const needsChoices = name === "setup" && !live.lost;
  if (needsChoices && !hasAsked) loadChoices().then(redraw);
  hasAsked = needsChoices;
  if (source?.exam) drawExam(source, redraw, openRecording);
  drawEeg(live.state?.amplifier_connected ? live.eeg : null);
}

function redraw() {
  if (!frameWanted) requestAnimationFrame(draw);
  frameWanted = true;
}

function go(next) {
  view = next;
  closeAmending();
  redraw();
}

async function openRecording(recording, track = null) {
  const from = (view = { ...view });
  const past = await whileWaiting(readPast(recording, track, redraw));
  // The operator may have gone elsewhere while it was being read.
  if (past && view === from) go({ name: "past", past });
}

const shownRecording = () => (view.past ?? live).exam.recording;

byId("show-setup").addEventListener("click", () => go({ name: "setup" }));
byId("show-live").addEventListener("click", () => go({ name: "live" }));
byId("show-recordings").addEventListener("click", () => {
  go({ name: "list" });
  loadRecordings(openRecording);
});
offerStart(() => view.name === "setup" && go({ name: "live" }));
offerDownloads(byId("actions"), () => [shownRecording()]);
offerAmending(() => (view.past ?? live).exam.tracks[0].info, openRecording);
offerVisits(redraw);
onSingleClick("review-last", () => openRecording(live.exam.recording, live.shown));
onSingleClick("continue", () => {
  begin({ type: "resume_recording", recording: shownRecording() }, "Not continued");
  go({ name: "live" });
});
byId("trace-tools").addEventListener("click", redraw);
addEventListener("resize", redraw);
addEventListener("hashchange", takeTokenFromLink);
addEventListener("error", (event) =>
  say(`The page failed with “${event.message}”; please report this.`),
);

takeTokenFromLink();
follow(() => {
  drawHeader(); // not left to a frame: a hidden tab draws none, and its title must stay true
  redraw();
});
