// A past track with the operator's changes, which are saved part by part as they are made.

import { ask, say } from "./commands.js";
import { apply, rowOf, runAt } from "./run.js";

export const WAVES = ["I", "II", "III", "IV", "V"];
/** In a change, a mark is a latency, null for none, or this. */
export const AUTOMATIC = "automatic";

export const fieldOf = (wave) => `wave_${wave.toLowerCase()}`;

const MARKS = WAVES.map(fieldOf);
export const NO_CHANGE = {
  verdict: null,
  note: "",
  ...Object.fromEntries(MARKS.map((field) => [field, AUTOMATIC])),
};

const at = (levels, levelDb) => levels.find((level) => level.level_db === levelDb);
const entriesOf = (parts, test) => Object.fromEntries(Object.entries(parts).filter(test));

let lastRequest = Promise.resolve();

/** One request at a time, so that no answer overtakes a later change. It is made at its turn. */
export function askInTurn(route, commandOf) {
  const askNow = (command = commandOf()) => command && ask(command, route);
  return (lastRequest = lastRequest.then(() => askNow()));
}

function partsOf({ verdict, note, waves_ms: early, wave_v_ms: latencyMs, remove_wave_v: removed }) {
  return { verdict, note, ...early, wave_v: removed ? null : (latencyMs ?? AUTOMATIC) };
}

function commandFields(parts) {
  const { verdict, note = "", ...marks } = parts;
  const { wave_v: waveV, ...early } = entriesOf(marks, ([, mark]) => mark !== AUTOMATIC);
  const fields = { waves_ms: early, wave_v_ms: waveV, remove_wave_v: waveV === null };
  return { ...fields, verdict, note: note.trim() && note, only: Object.keys(parts) };
}

export class Review {
  #view;
  #onChange;
  #where;
  /** By level, the parts that the daemon has not confirmed. They outlive a reload. */
  #drafts;
  /** The last attempt to save failed, or was cut off by a reload. */
  isUnsaved;

  constructor({ recording, runs }, number, view, onChange) {
    for (const event of view.events) apply(runs, event, number);
    this.run = runAt(runs, number);
    this.info = view.events[0].run;
    [this.#where, this.#onChange] = [{ recording, track: number }, onChange];
    this.#drafts = new Map(this.#stored());
    this.isUnsaved = this.isSaving;
    const [draftDb] = this.#drafts.keys();
    const { threshold, levels } = view.automatic;
    this.selectedDb = draftDb ?? threshold.level_db ?? levels[0]?.level_db;
    this.selectedWave = this.info.profile === "mouse" ? "I" : "V";
  }

  get isSaving() {
    return this.#drafts.size > 0;
  }

  renew(view) {
    this.#view = view;
    if (this.isUnsaved && !this.wasRefused) this.flush();
  }

  automaticAt(levelDb) {
    return at(this.#view.automatic.levels, levelDb);
  }

  savedAt(levelDb) {
    return at(this.#view.changes, levelDb);
  }

  /** True if the level has had more sweeps since its change was made. */
  isOutdated(levelDb) {
    const then = this.savedAt(levelDb)?.sweeps_used ?? null;
    return then !== null && then !== this.automaticAt(levelDb).sweeps_used;
  }

  changeAt(levelDb) {
    const saved = this.savedAt(levelDb);
    return { ...NO_CHANGE, ...(saved && partsOf(saved)), ...this.#drafts.get(levelDb) };
  }

  rows() {
    return this.#view.reviewed.levels.map((level) => this.#rowOf(level));
  }

  select(levelDb, wave = this.selectedWave) {
    if (levelDb !== this.selectedDb) this.flush();
    [this.selectedDb, this.selectedWave] = [levelDb, wave];
    this.#onChange();
  }

  /** Shows a change without saving it yet, as while a mark is dragged or a note is typed. */
  preview(levelDb, parts) {
    this.#setDraft(levelDb, { ...this.#drafts.get(levelDb), ...parts });
  }

  save(levelDb, parts) {
    this.preview(levelDb, parts);
    this.flush();
  }

  flush() {
    for (const levelDb of this.#drafts.keys()) this.#send(levelDb);
  }

  async #send(levelDb) {
    let sent;
    const reply = await askInTurn("command", () => {
      sent = this.#drafts.get(levelDb);
      return sent && { type: "review", ...this.#where, level_db: levelDb, ...commandFields(sent) };
    });
    if (!reply) return;
    const [isSaved, badMarks] = [reply.type === "recording", reply.code === "marks"];
    if (isSaved) this.#view = reply;
    else say(`Not saved. ${reply.sentence}`);
    [this.isUnsaved, this.wasRefused] = [!isSaved && !badMarks, reply.type === "refused"];
    const isDone = ([part, value]) =>
      sent[part] === value && (isSaved || (badMarks && MARKS.includes(part)));
    this.#setDraft(levelDb, entriesOf(this.#drafts.get(levelDb) ?? {}, (part) => !isDone(part)));
    if (badMarks && MARKS.some((field) => field in sent)) this.flush();
  }

  #setDraft(levelDb, parts) {
    if (Object.keys(parts).length) this.#drafts.set(levelDb, parts);
    else this.#drafts.delete(levelDb);
    try {
      if (this.isSaving) sessionStorage.setItem(this.#key, JSON.stringify([...this.#drafts]));
      else sessionStorage.removeItem(this.#key);
    } catch {
      // Without storage, a draft lasts until the page is reloaded.
    }
    this.#onChange();
  }

  #stored() {
    try {
      return JSON.parse(sessionStorage.getItem(this.#key));
    } catch {
      return null;
    }
  }

  get #key() {
    return JSON.stringify(this.#where);
  }

  /** A level as the daemon has reviewed it, with what is not saved yet laid over it. */
  #rowOf(level) {
    const levelDb = level.level_db;
    const [change, automatic] = [this.changeAt(levelDb), this.automaticAt(levelDb)];
    const marks = { ...level };
    for (const [field, mark] of Object.entries(this.#drafts.get(levelDb) ?? {})) {
      if (!MARKS.includes(field)) continue;
      if (mark === AUTOMATIC) marks[field] = automatic[field];
      else marks[field] = mark === null ? null : { latency_ms: mark };
    }
    const decision = change.verdict ? change : automatic;
    const row = rowOf({ ...this.run.levels.get(levelDb), decision, marks }, false);
    const moved = MARKS.filter((field) => change[field] !== AUTOMATIC && row.verdict !== "absent");
    const replaced = moved.map((field) => automatic[field]).filter(Boolean);
    const changed = moved.length > 0 || change.verdict !== null;
    return { ...row, replaced, changed, note: change.note };
  }
}
