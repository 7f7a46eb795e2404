// The choices for a new test.

import { choose, chosen, radios, ticked } from "./choices.js";
import { QUICK_MS, say } from "./commands.js";
import { byId, html, keep, onSingleClick, setText, show } from "./dom.js";
import { live } from "./feed.js";
import { request, sleep } from "./http.js";
import { begin, isStopping, watchStop } from "./stop.js";
import * as subject from "./subject.js";
import { readLevels, readNumber } from "./typed.js";

const LEVEL_HINTS = { screen: "dB (optional)", series: "dB, as 60 40 20 or 10:90:5", level: "dB" };
const USUAL_BATTERY = { adult: "audiogram", infant: "newborn", mouse: "mouse" };
const OWN = "";
const CHOICES_MS = 10_000;
const SETTINGS = ["rate", "step", "rule", "masking", "lower-cap"];
const STARTING_MS = 3000; // by then the daemon shows as busy, or as lost

let choices = { batteries: [], stimuli: [], bone_stimuli: [] };
let offeredProfile = null;
let starting = false;
/** The command that the questions on the page are about. */
let questioned = null;

/** The form waits for its defaults, which would otherwise undo what the operator had chosen. */
export const hasDefaults = () => chosen("battery") !== undefined;

const battery = () => choices.batteries.find(({ name }) => name === chosen("battery"));

export async function weeksIn() {
  if (!choices.weeks_in) await loadChoices();
  return choices.weeks_in;
}

/** Asked whenever the page or the daemon comes back, so that a new file or calibration shows. */
export async function loadChoices() {
  const reply = await request("command", CHOICES_MS, { type: "list_choices" }).catch(() => null);
  if (reply?.type === "choices") choices = reply;
  const isFirst = !hasDefaults();
  const name = isFirst ? USUAL_BATTERY[chosen("profile")] : chosen("battery");
  keep(byId("batteries"), choices.batteries, (each) => each, batteryOption);
  choose("battery", choices.batteries.some((each) => each.name === name) ? name : OWN);
  offerStimuli();
  if (isFirst) choose("ear", battery() ? "both" : "right");
  if (isFirst) followBattery();
  subject.loadSubjects().then(drawSetup);
}

function batteryOption({ name, description, problem }) {
  const radio = html("input", { type: "radio", name: "battery", value: name, "aria-label": name });
  radio.disabled = Boolean(problem);
  const texts = [html("b", {}, name), html("span", {}, problem || description)];
  return html("label", { class: "option" }, radio, ...texts);
}

function offerStimuli() {
  const before = ticked("stimulus");
  const names = chosen("route") === "bone" ? choices.bone_stimuli : choices.stimuli;
  const box = (value) => html("input", { type: "checkbox", name: "stimulus", value });
  const option = (name) => html("label", {}, box(name), choices.names[name]);
  keep(byId("stimuli"), names, (name) => name, option);
  for (const each of radios("stimulus")) each.checked = before.includes(each.value);
  if (names.length && !chosen("stimulus")) radios("stimulus")[0].checked = true;
  if (!names.length) setText("stimuli", "Nothing is calibrated yet. Run “abrd calibrate”.");
}

/** A battery for babies sets the infant profile, which then stays: its cap is the lower. */
function followBattery() {
  const { profile, ear } = battery() ?? {};
  if (profile) choose("profile", profile);
  if (ear) choose("ear", ear);
}

export function drawSetup() {
  const { rig, state, lost } = live;
  // After a reload too, an infant's next run must not fall back to an adult's cap.
  const last = live.exam?.tracks[0].info;
  const profile = last?.profile ?? offeredProfile ?? rig?.profile ?? null;
  if (profile !== offeredProfile) choose("profile", (offeredProfile = profile));
  if (battery()?.profile) choose("profile", battery().profile);
  for (const radio of radios("profile"))
    radio.disabled = !radio.checked && Boolean(battery()?.profile);
  const [mode, ear] = [chosen("mode"), chosen("ear")];
  show("own-test", !battery());
  show("route-choice", choices.bone_stimuli.length);
  show("level-choice", mode !== "search");
  byId("levels").placeholder = LEVEL_HINTS[mode] ?? "";
  show("masking-choice", canMask());
  show("due-date", chosen("profile") === "infant");
  subject.drawSubject();
  const { cap_db: capDb, unit } = choices.profiles?.[chosen("profile")] ?? {};
  const rigDb = rig && (rig.unit === unit ? Math.min(capDb, rig.max_level_db) : capDb);
  const also = rig?.unit === unit ? "" : `, and the rig’s ${rig?.max_level_db} dB ${rig?.unit}`;
  setText("cap", rig && unit ? `The cap is ${rigDb} dB ${unit}${also}.` : "");
  setText("config-notice", rig?.notice ?? "");
  const start = ear === "both" ? "Start both ears" : `Start ${ear} ear`;
  setText("start", questioned ? `${start} anyway` : start);
  byId("start").disabled = Boolean(lost) || !state || starting || isStopping();
}

const canMask = () => live.rig?.two_earphones && chosen("profile") !== "mouse";

function readOwnTest() {
  const [mode, stimuli] = [chosen("mode"), ticked("stimulus")];
  const levelsDb = mode === "search" ? [] : readLevels(byId("levels").value);
  if (!levelsDb.length && ["series", "level"].includes(mode))
    throw new Error("Enter a level in dB.");
  if (levelsDb.length > 1 && mode !== "series")
    throw new Error("Only a series takes several levels.");
  if (!stimuli.length) throw new Error("Choose a stimulus.");
  const sweeps = readNumber(mode === "search" ? "" : byId("sweeps").value, "number of sweeps");
  const length = { max_sweeps: sweeps, stop_at_verdict: sweeps === undefined };
  const test = { mode, levels_db: levelsDb, ...length };
  if (stimuli.length === 1 && chosen("ear") !== "both" && chosen("route") === "air")
    return { type: "start", stimulus: stimuli[0], ...test };
  const tracks = stimuli.map((stimulus) => ({ stimulus }));
  return { type: "start_exam", tracks, route: chosen("route"), ...test };
}

/** What is left open comes from the battery, or from the daemon's configuration. */
function readCommand() {
  const { text } = subject;
  return {
    ...(battery() ? { type: "start_exam", battery: battery().name } : readOwnTest()),
    ear: chosen("ear"),
    profile: chosen("profile"),
    ...subject.readParticulars("", choices.weeks_in),
    max_level_db: readNumber(byId("lower-cap").value, "cap"),
    rate_hz: readNumber(byId("rate").value, "rate"),
    resolution_db: readNumber(byId("step").value, "step"),
    rule: text("rule"),
    masking: { always: true, never: false }[canMask() && text("masking")],
  };
}

/** A second press answers the questions, unless anything was changed in between. */
async function isConfirmed(command) {
  const [before, now] = [questioned, JSON.stringify(command)];
  ask([], null);
  if (before === now) return true;
  const { key, questions } = await request("questions", QUICK_MS, command);
  questions.push(...subject.questionLabel(key));
  if (questions.length) ask(questions, now);
  return !questions.length;
}

function ask(questions, command) {
  questioned = command;
  setText("questions", questions.join(" "));
}

function clearForNextTest() {
  subject.forgetSubject(choices.weeks_in);
  for (const id of SETTINGS) byId(id).value = "";
}

export function offerStart(onBegun) {
  onSingleClick("start", async () => {
    starting = true;
    drawSetup();
    try {
      const [command, wasStopped] = [readCommand(), watchStop()];
      if ((await isConfirmed(command)) && !wasStopped()) {
        const answer = begin(command, "Not started").then((began) => {
          if (!began) return;
          clearForNextTest();
          onBegun();
        });
        await Promise.race([answer, sleep(STARTING_MS)]);
      }
    } catch (error) {
      say(`Not started. ${error.message}`);
    }
    starting = false;
    drawSetup();
  });
}

byId("setup").addEventListener("change", ({ target }) => {
  if (target.name === "battery") followBattery();
  if (target.name === "route") offerStimuli();
  if (target.name === "who" || target.id === "known")
    choose("profile", subject.followSubject(choices.weeks_in) ?? chosen("profile"));
  drawSetup();
});
byId("setup").addEventListener("input", () => questioned && drawSetup(ask([], null)));
// A battery's file may have been mended in another window.
addEventListener("focus", () => !byId("setup").hidden && loadChoices().then(drawSetup));
