// Who is tested. Nothing of one subject stays in the form for the next, but for the tester.

import { choose, chosen, radios } from "./choices.js";
import { byId, html, keep, show } from "./dom.js";
import { request } from "./http.js";
import { readNumber } from "./typed.js";

const LIST_MS = 60_000;
const WEEKS_SHOWN = 104;

let subjects = [];

export const text = (id) => byId(id).value.trim() || undefined;

/** Those of the newest 500 recordings that are `matching`. Other requests get their turn. */
export async function knownSubjects(matching) {
  const command = { type: "list_recordings", matching, within_s: 1 };
  let reply;
  do reply = await request("command", LIST_MS, command).catch(() => null);
  while (reply?.unread);
  return reply?.subjects ?? [];
}

export async function loadSubjects() {
  subjects = await knownSubjects();
  const option = ({ key, subject, seen }) => html("option", { value: key }, `${subject} (${seen})`);
  const before = byId("known").value;
  keep(byId("known"), subjects.filter(({ key }) => key), ({ subject }) => subject, option);
  if (before) byId("known").value = before;
}

/** `prefix` begins the ids of a set of particulars' fields. */
export function fillParticulars(prefix, who, weeksIn) {
  const unit = who.age_weeks > WEEKS_SHOWN ? "year" : "week";
  const age = who.born || who.age_weeks == null ? "" : +(who.age_weeks / weeksIn[unit]).toFixed(1);
  const values = { subject: who.subject, born: who.born, gestation: who.gestation_weeks, age };
  Object.assign(values, { "age-unit": unit, "exam-remark": who.note });
  for (const [id, value] of Object.entries(values)) byId(prefix + id).value = value ?? "";
}

export function readParticulars(prefix, weeksIn) {
  const [age, born] = [readNumber(byId(`${prefix}age`).value, "age"), text(`${prefix}born`)];
  if (age !== undefined && born) throw new Error("Give the age or the date of birth, not both.");
  return {
    subject: text(`${prefix}subject`),
    age_weeks: age && Number((age * weeksIn[byId(`${prefix}age-unit`).value]).toFixed(2)),
    born,
    gestation_weeks: readNumber(byId(`${prefix}gestation`).value, "length of the pregnancy"),
    tester: text(`${prefix}tester`),
    note: text(`${prefix}exam-remark`),
  };
}

/** Fills the form for the subject that is chosen, and gives that subject's profile. */
export function followSubject(weeksIn) {
  const known = subjects.find(({ key }) => key === byId("known").value);
  const who = { same: subjects[0], known }[chosen("who")] ?? {};
  fillParticulars("", who, weeksIn);
  return who.profile;
}

export function forgetSubject(weeksIn) {
  choose("who", "new");
  followSubject(weeksIn);
}

/** A new subject under an old label would share that subject's visits and exposure. */
export function questionLabel(key) {
  const known = chosen("who") === "new" && key && subjects.find((each) => each.key === key);
  return known ? [`“${known.subject}” was tested on ${known.seen}, and counts as the same.`] : [];
}

export function drawSubject() {
  const [, same, known] = radios("who");
  same.disabled = !subjects[0]?.key;
  known.disabled = !byId("known").length;
  show("known", chosen("who") === "known");
  byId("subject").readOnly = chosen("who") !== "new";
}
