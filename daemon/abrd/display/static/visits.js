// Another visit of the same subject, to be laid under the audiogram.

import { say, send } from "./commands.js";
import { byId, html, show, whileWaiting } from "./dom.js";
import { knownSubjects } from "./subject.js";

let shown = null;
let other = [];

/** The other visit's tracks. They belong to one exam, and go when another is shown. */
export function otherVisit(exam) {
  if (shown?.recording !== exam.recording || shown.subject_key !== exam.subject_key) {
    other = [];
    byId("visits").replaceChildren();
  }
  shown = exam;
  show("compare", exam.subject_key && !byId("visits").length);
  show("visits", byId("visits").length);
  return other;
}

export function offerVisits(redraw) {
  async function lay() {
    const [recording, over] = [byId("visits").value, shown.recording];
    const opened = recording && send({ type: "get_recording", recording }, "Not opened", "recording");
    const tracks = (await opened)?.exam?.tracks ?? [];
    if (shown.recording === over) other = tracks;
    redraw();
  }
  byId("visits").addEventListener("change", lay);
  byId("compare").addEventListener("click", async () => {
    const { recording, subject_key: key } = shown;
    const [subject] = await whileWaiting(knownSubjects({ subject: key }));
    const visits = subject?.visits.filter((visit) => visit.recording !== recording) ?? [];
    if (shown.recording !== recording) return;
    if (!visits.length) return say("This subject has no other exam.");
    const option = (visit) => html("option", { value: visit.recording }, `Grey: ${visit.name}`);
    byId("visits").replaceChildren(...visits.map(option), html("option", { value: "" }, "None"));
    lay();
  });
}
