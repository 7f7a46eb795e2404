// The list of past recordings: a row for each.

import { send } from "./commands.js";
import { byId, html, setText, show } from "./dom.js";
import { offerDownloads } from "./downloads.js";

let recordings = [];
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
  recordings = reply.rows;
  drawList();
}

const wanted = () => byId("filter").value.trim().toLowerCase();

const found = () => recordings.filter((row) => row.search.toLowerCase().includes(wanted()));

function drawList() {
  const rows = found().map(row);
  const none = recordings.length ? "None matches." : "No recordings yet.";
  byId("recordings").replaceChildren(...rows);
  show("list-downloads", rows.length);
  setText("list-note", rows.length ? "" : none);
}

function findings([ear, tracks]) {
  const brief = ({ short, standing, so_far: soFar, kind }) => {
    const [name, more] = [`${short} `, soFar && `, ${soFar}`].map((t) => html("small", {}, t));
    return html("span", { class: `brief ${kind}` }, name, html("b", {}, standing), more);
  };
  const unit = tracks[0].info.mode !== "screen" && html("small", {}, `dB ${tracks[0].info.unit}`);
  return html("p", { class: ear }, html("span", { class: "ear" }, ear), ...tracks.map(brief), unit);
}

function row({ recording, problem, started, subject, test, tracks, badges, reviewed }) {
  const cell = (style, ...content) => html("td", { class: style }, ...content);
  if (!tracks) return html("tr", {}, cell("", recording), html("td", { colspan: 5 }, problem));
  const button = html("button", {}, "Open");
  button.addEventListener("click", () => open(recording));
  const marks = badges.map((text) => html("span", { class: "badge" }, text));
  return html(
    "tr",
    {},
    cell("started", started),
    cell("subject", html("bdi", {}, subject)),
    cell("test", test),
    cell("", problem, ...[...Map.groupBy(tracks, ({ info }) => info.ear)].map(findings)),
    cell("", ...marks, reviewed && html("span", { class: "badge calm" }, "Reviewed")),
    cell("", button),
  );
}

byId("filter").addEventListener("input", drawList);
offerDownloads(byId("list-view"), () => (wanted() ? found().map((row) => row.recording) : []));
