// The list of past recordings.

import { send } from "./commands.js";
import { byId, html, setText } from "./dom.js";
import { capital, dateAndTime, outcome, stimulusName } from "./words.js";

let summaries = [];
let open = () => {};
let loading = false;

export async function loadRecordings(onOpen) {
  open = onOpen;
  if (loading) return;
  loading = true;
  setText("list-note", "Reading the recordings…");
  const reply = await send({ type: "list_recordings" }, "Not listed");
  loading = false;
  if (!reply) return setText("list-note", "The list could not be read.");
  summaries = reply.recordings;
  drawList();
}

function drawList() {
  const wanted = byId("filter").value.trim().toLowerCase();
  const words = ({ run, recording }) =>
    run ? `${run.subject} ${dateAndTime(run.started)}` : recording;
  const found = summaries.filter((summary) => words(summary).toLowerCase().includes(wanted));
  byId("recordings").replaceChildren(...found.map(row));
  setText(
    "list-note",
    found.length ? "" : summaries.length ? "None matches." : "No recordings yet.",
  );
}

function badges({ interrupted, continued_in: continuedIn, untested_ears: ears }) {
  const untested = ears.map((ear) => `${capital(ear)} ear not tested`);
  return [interrupted && "Interrupted", continuedIn && "Continued", ...untested].filter(Boolean);
}

function row(summary) {
  const { run, recording } = summary;
  const cell = (...content) => html("td", {}, ...content);
  if (!run) return html("tr", {}, cell(recording), html("td", { colspan: 5 }, summary.problem));
  const button = html("button", {}, "Open");
  button.addEventListener("click", () => open(recording, run.track));
  return html(
    "tr",
    { class: run.ear },
    cell(dateAndTime(run.started)),
    html("td", { class: "subject" }, html("bdi", {}, run.subject)),
    html("td", { class: "ear" }, capital(run.ear)),
    cell(`${capital(run.profile)} ${run.mode}, ${stimulusName(run.stimulus)}`),
    cell(
      summary.threshold && html("b", {}, `${outcome(summary)} `),
      ...badges(summary).flatMap((text) => [html("span", { class: "badge" }, text), " "]),
    ),
    cell(button),
  );
}

byId("filter").addEventListener("input", drawList);
