// Chooses the view, and redraws it when anything changes.

import { address, go, onMove } from "./address.js";
import { closeAmending, offerAmending } from "./amend.js";
import { say } from "./commands.js";
import { byId, onSingleClick, show } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { drawEeg } from "./eeg.js";
import { drawExam } from "./exam-view.js";
import { follow, isBusy, live } from "./feed.js";
import { drawHeader } from "./header.js";
import { takeTokenFromLink } from "./http.js";
import { closePast, pastRecording } from "./past.js";
import { followList } from "./recordings.js";
import { drawSetup, hasDefaults, loadChoices, offerStart } from "./setup.js";
import { begin } from "./stop.js";
import { offerVisits } from "./visits.js";

/** The test that is on the screen, if any. */
let source = null;
let hasAsked = false;
let frameWanted = false;

function draw() {
  frameWanted = false;
  // A start that comes to nothing leads back to its form, not to the last subject's result.
  if (address().name === "setup" && isBusy() && live.exam) go({ name: "live" }, { replace: true });
  const isEmpty = live.state && !isBusy() && !live.exam;
  let { name } = address();
  if (name === "setup" && isBusy()) name = "live";
  if (name === "live" && isEmpty) name = "setup";
  byId("show-setup").setAttribute("aria-pressed", name === "setup");
  byId("show-setup").disabled = isBusy() || !live.rig;
  byId("show-live").setAttribute("aria-pressed", name === "live");
  byId("show-live").disabled = Boolean(isEmpty);
  byId("show-recordings").setAttribute("aria-pressed", ["recordings", "past"].includes(name));
  show("setup", name === "setup" && hasDefaults());
  show("list-view", name === "recordings");
  followList();
  source = sourceOf(name);
  show("run-view", source?.exam);
  if (name === "setup") drawSetup();
  const needsChoices = name === "setup" && !live.lost;
  if (needsChoices && !hasAsked) loadChoices().then(redraw);
  hasAsked = needsChoices;
  if (source?.exam) drawExam(source, chooseTrack, openRecording);
  drawEeg(live.state?.amplifier_connected ? live.eeg : null);
}

function redraw() {
  if (!frameWanted) requestAnimationFrame(draw);
  frameWanted = true;
}

function sourceOf(name) {
  const { recording, track } = address();
  const number = track ? Number(track) : null;
  if (name === "past") {
    const past = pastRecording(recording, redraw);
    if (past.failed) go({ name: "recordings" }, { replace: true });
    return { ...past, shown: number, isPast: true };
  }
  // The track in the address is of one test: the next one opens on its audiogram.
  live.shown = name === "live" && recording === live.exam?.recording ? number : null;
  const mayBeReviewed = live.exam?.was_interrupted || live.state?.edits > 0;
  if (name !== "live" || !live.exam?.is_over || isBusy() || !mayBeReviewed) {
    closePast();
    return name === "live" ? live : null;
  }
  const past = pastRecording(live.exam.recording, redraw);
  if (!past.exam) return past.failed ? live : null;
  return { ...past, exam: { ...past.exam, before: live.exam.before }, shown: live.shown };
}

/** The recording's own name, which is not the one that it holds if the file was renamed. */
const shownRecording = () => source.recording ?? source.exam.recording;

function chooseTrack(track) {
  go({ name: source.isPast ? "past" : "live", recording: shownRecording(), track });
}

const openRecording = (recording, track) => go({ name: "past", recording, track });

for (const name of ["setup", "live", "recordings"])
  byId(`show-${name}`).addEventListener("click", () => {
    if (name === "recordings") say("");
    go({ name });
  });
offerStart(() => address().name === "setup" && go({ name: "live" }));
offerDownloads(byId("actions"), () => ({ recordings: [shownRecording()] }));
offerAmending(() => source.exam.tracks[0].info, openRecording);
offerVisits(redraw);
onSingleClick("review-last", () => openRecording(live.exam.recording, live.shown));
onSingleClick("continue", () => {
  begin({ type: "resume_recording", recording: shownRecording() }, "Not continued");
  go({ name: "live" });
});
byId("trace-tools").addEventListener("click", redraw);
addEventListener("resize", redraw);
addEventListener("hashchange", takeTokenFromLink);
onMove(closeAmending);
onMove(redraw);
addEventListener("error", (event) =>
  say(`The page failed with “${event.message}”; please report this.`),
);

takeTokenFromLink();
follow(() => {
  drawHeader(); // not left to a frame: a hidden tab draws none, and its title must stay true
  redraw();
});
