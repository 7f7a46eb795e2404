// Chooses the view, and redraws it when anything changes.

import "./stop.js";
import { say, send } from "./commands.js";
import { byId, onSingleClick, show } from "./dom.js";
import { follow, live } from "./feed.js";
import { drawHeader } from "./header.js";
import { takeTokenFromLink } from "./http.js";
import { loadRecordings } from "./recordings.js";
import { Review } from "./review.js";
import { drawLive, drawReview, zoomBy } from "./run-view.js";

const ZOOM_STEP = Math.SQRT2;

let view = { name: "live" };
let frameWanted = false;

function draw() {
  frameWanted = false;
  byId("show-live").setAttribute("aria-pressed", view.name === "live");
  byId("show-recordings").setAttribute("aria-pressed", view.name !== "live");
  show("list-view", view.name === "list");
  show("run-view", view.name !== "list");
  if (view.name === "live") drawLive();
  if (view.name === "review") drawReview(view.review);
}

function redraw() {
  if (!frameWanted) requestAnimationFrame(draw);
  frameWanted = true;
}

function go(next) {
  view = next;
  redraw();
}

async function openRecording(recording, track) {
  const from = (view = { ...view });
  document.body.classList.add("waiting");
  const command = { type: "get_recording", recording, track: track ?? undefined };
  const reply = await send(command, "Not opened");
  document.body.classList.remove("waiting");
  // The operator may have gone elsewhere while it was being read.
  if (reply && view === from) go({ name: "review", review: new Review(recording, reply, redraw) });
}

function continueRecording() {
  send({ type: "resume_recording", recording: view.review.recording }, "Not continued");
  go({ name: "live" });
}

byId("show-live").addEventListener("click", () => go({ name: "live" }));
byId("show-recordings").addEventListener("click", () => {
  go({ name: "list" });
  loadRecordings(openRecording);
});
onSingleClick("review-last", () => openRecording(live.run.info.recording, live.run.info.track));
onSingleClick("continue", continueRecording);
byId("larger").addEventListener("click", () => zoomBy(ZOOM_STEP));
byId("smaller").addEventListener("click", () => zoomBy(1 / ZOOM_STEP));
byId("tracks").addEventListener("click", redraw);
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
