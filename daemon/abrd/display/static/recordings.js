// The list of past recordings: a page of rows that the daemon has searched for.

import { address, go } from "./address.js";
import { ask, say } from "./commands.js";
import { byId, html, setText, show } from "./dom.js";
import { offerDownloads } from "./downloads.js";
import { archiveStamp } from "./feed.js";

const PAGE_ROWS = 50;
const ROUND_S = { first: 0.4, later: 1.5 };
const FIELDS = { label: "filter", test: "filter-test", since: "filter-since", until: "filter-until" };

/** They stay ticked through searches and pages, so that a download can gather from several. */
const ticked = new Set();
let listed = { rows: [], total: 0, unread: 0 };
let askedFor = null;
let loading = false;

const count = (number) => number.toLocaleString("en");
const pageOf = (view) => Math.max(1, Number.parseInt(view.page) || 1);

function matching(view) {
  const given = [...Object.keys(FIELDS), "subject"].filter((key) => view[key]);
  return Object.fromEntries(given.map((key) => [key, view[key]]));
}

/** Asks again whenever the address or the recordings have changed. */
export function followList() {
  const [view, stamp] = [address(), archiveStamp()];
  if (view.name !== "recordings") return (askedFor = null);
  for (const [key, id] of Object.entries(FIELDS)) {
    const isHalfADate = byId(id).type === "date" && document.activeElement === byId(id);
    if (byId(id).value !== (view[key] ?? "") && !isHalfADate) byId(id).value = view[key] ?? "";
  }
  if (stamp && !loading && askedFor !== location.hash + stamp) load(view, stamp);
}

async function load(view, stamp) {
  const isNew = askedFor !== "more";
  [loading, askedFor] = [true, location.hash + stamp];
  if (!listed.rows.length) setText("list-note", "Reading the recordings…");
  const page = { offset: (pageOf(view) - 1) * PAGE_ROWS, limit: PAGE_ROWS };
  const wanted = { matching: matching(view), within_s: isNew ? ROUND_S.first : ROUND_S.later };
  const reply = await ask({ type: "list_recordings", ...page, ...wanted });
  loading = false;
  listed = reply.rows ? reply : { rows: [], total: 0, unread: 0, failed: true };
  if (listed.failed) say(`Not listed. ${reply.sentence}`);
  if (listed.unread) askedFor = "more";
  drawList(view, page.offset);
  followList();
}

function drawList(view, offset) {
  const { rows, unread, failed } = listed;
  const total = listed.total ?? rows.length;
  const key = JSON.stringify(rows); // rows that are made anew would lose a click
  if (byId("recordings").dataset.key !== key) byId("recordings").replaceChildren(...rows.map(row));
  byId("recordings").dataset.key = key;
  const none = total || Object.keys(matching(view)).length ? "None matches." : "No recordings yet.";
  const shown = `${count(offset + 1)} to ${count(offset + rows.length)} of ${count(total)}`;
  const note = failed ? "The list could not be read." : rows.length ? shown : none;
  const reading = `Still reading ${count(unread)} recordings. The list is not complete yet.`;
  setText("list-note", unread ? reading : note);
  byId("newer").disabled = offset === 0;
  byId("older").disabled = offset + PAGE_ROWS >= total;
  show("list-pages", offset > 0 || total > PAGE_ROWS);
  drawTicks();
}

function drawTicks() {
  const boxes = [...byId("recordings").querySelectorAll("input")];
  for (const box of boxes) box.checked = ticked.has(box.value);
  byId("tick-page").checked = boxes.length > 0 && boxes.every((box) => box.checked);
  const found = listed.unread || !listed.total ? "all found" : `all ${count(listed.total)} found`;
  setText("list-chosen", `Download ${ticked.size ? `the ${count(ticked.size)} ticked` : found}:`);
  show("untick", ticked.size);
  show("list-downloads", boxes.length || ticked.size);
}

function tick(names, isOn) {
  for (const name of names) ticked[isOn ? "add" : "delete"](name);
  drawTicks();
}

function findings([ear, tracks]) {
  const brief = ({ short, standing, so_far: soFar, kind }) => {
    const [name, more] = [`${short} `, soFar && `, ${soFar}`].map((t) => html("small", {}, t));
    return html("span", { class: `brief ${kind}` }, name, html("b", {}, standing), more);
  };
  const unit = tracks[0].info.mode !== "screen" && html("small", {}, `dB ${tracks[0].info.unit}`);
  return html("p", { class: ear }, html("span", { class: "ear" }, ear), ...tracks.map(brief), unit);
}

function row({ recording, problem, started, subject, test, tracks, badges, remarks }) {
  const cell = (style, ...content) => html("td", { class: style }, ...content);
  if (!tracks)
    return html("tr", {}, cell(""), cell("subject", recording), html("td", { colspan: 5 }, problem));
  const label = `Tick ${subject || "the test"} of ${started}`;
  const box = html("input", { type: "checkbox", value: recording, "aria-label": label });
  box.addEventListener("change", () => tick([recording], box.checked));
  const button = html("button", {}, "Open");
  button.addEventListener("click", () => go({ name: "past", recording }));
  const badge = (style) => (text) => html("span", { class: style }, text);
  return html(
    "tr",
    {},
    cell("tick", html("label", {}, box)),
    cell("started", started),
    cell("subject", html("bdi", {}, subject)),
    cell("test", test),
    cell("", ...[...Map.groupBy(tracks, ({ info }) => info.ear)].map(findings)),
    cell("", ...badges.map(badge("badge")), ...remarks.map(badge("badge calm"))),
    cell("", button),
  );
}

function turnPage(step) {
  go({ ...address(), page: pageOf(address()) + step });
  byId("list-view").scrollTo(0, 0);
}

for (const [key, id] of Object.entries(FIELDS))
  byId(id).addEventListener("input", () =>
    go({ ...address(), [key]: byId(id).value, page: null }, { replace: true }),
  );
byId("newer").addEventListener("click", () => turnPage(-1));
byId("older").addEventListener("click", () => turnPage(1));
byId("untick").addEventListener("click", () => tick([...ticked], false));
byId("tick-page").addEventListener("change", ({ target }) => {
  const readable = listed.rows.filter(({ tracks }) => tracks);
  tick(readable.map(({ recording }) => recording), target.checked);
});
offerDownloads(byId("list-view"), () =>
  ticked.size ? { recordings: [...ticked].sort() } : { matching: matching(address()) },
);
