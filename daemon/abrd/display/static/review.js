// A past recording's tracks with the operator's changes, which are saved as they are made.

import { send } from "./commands.js";
import { apply, rowOf, runAt } from "./run.js";

export const NO_MARKS = { wave_v_ms: null, remove_wave_v: false, waves_ms: null };
export const NO_CHANGE = { ...NO_MARKS, verdict: null, note: "" };
export const WAVES = ["I", "II", "III", "IV", "V"];

export const fieldOf = (wave) => `wave_${wave.toLowerCase()}`;

const at = (levels, levelDb) => levels.find((level) => level.level_db === levelDb);

/** Every track of a recording, or null once the page has said why not. */
export async function readPast(recording, shown, onChange) {
  const reply = await send({ type: "get_recording", recording }, "Not opened", "recording");
  if (!reply) return null;
  const past = { exam: reply.exam, runs: [], shown };
  past.reviews = reply.views.map((view, number) => new Review(past, number, view, onChange));
  return past;
}

/** Undefined leaves the automatic mark, and null is no mark. */
function markIn(change, wave) {
  if (wave !== "V") return change.waves_ms?.[fieldOf(wave)];
  return change.remove_wave_v ? null : (change.wave_v_ms ?? undefined);
}

class Review {
  #exam;
  #view;
  #onChange;
  /** Changes by level that the daemon has not confirmed. */
  #unsaved = new Map();
  #sent = Promise.resolve();

  constructor({ exam, runs }, number, view, onChange) {
    for (const event of view.events) apply(runs, event, number);
    this.run = runAt(runs, number);
    this.info = view.events[0].run;
    this.selectedDb = view.automatic.threshold.level_db ?? view.automatic.levels[0]?.level_db;
    this.selectedWave = this.info.profile === "mouse" ? "I" : "V";
    [this.#exam, this.#view, this.#onChange] = [exam, view, onChange];
  }

  get isSaving() {
    return this.#unsaved.size > 0;
  }

  automaticAt(levelDb) {
    return at(this.#view.automatic.levels, levelDb);
  }

  savedAt(levelDb) {
    return at(this.#view.changes, levelDb);
  }

  changeAt(levelDb) {
    const change = this.#unsaved.get(levelDb) ?? this.savedAt(levelDb) ?? NO_CHANGE;
    return Object.fromEntries(Object.keys(NO_CHANGE).map((key) => [key, change[key]]));
  }

  rows() {
    return this.#view.reviewed.levels.map((level) => this.#rowOf(level));
  }

  /** The fields of a change that puts a wave's mark here, as `markIn` reads it. */
  marking(levelDb, wave, latencyMs) {
    if (wave === "V") return { wave_v_ms: latencyMs ?? null, remove_wave_v: latencyMs === null };
    return { waves_ms: { ...this.changeAt(levelDb).waves_ms, [fieldOf(wave)]: latencyMs } };
  }

  select(levelDb, wave = this.selectedWave) {
    [this.selectedDb, this.selectedWave] = [levelDb, wave];
    this.#onChange();
  }

  /** Shows a change without saving it, as while a mark is being dragged. */
  preview(levelDb, fields) {
    this.#unsaved.set(levelDb, { ...this.changeAt(levelDb), ...fields });
    this.#onChange();
  }

  /** One request at a time, so that changes arrive in the order they were made. */
  save(levelDb, fields = {}) {
    this.preview(levelDb, fields);
    this.#sent = this.#sent.then(() => this.#unsaved.has(levelDb) && this.#send(levelDb));
  }

  async #send(levelDb) {
    const change = this.#unsaved.get(levelDb);
    const where = { recording: this.#exam.recording, track: this.info.track, level_db: levelDb };
    const view = await send({ type: "review", ...where, ...change }, "Not saved");
    const own = this.#exam.tracks.find(({ number }) => number === view?.track.number);
    if (own) Object.assign(own, view.track);
    this.#view = view ?? this.#view;
    if (this.#unsaved.get(levelDb) === change) this.#unsaved.delete(levelDb);
    this.#onChange();
  }

  /** A level as the daemon has reviewed it, with what is not saved yet laid over it. */
  #rowOf(level) {
    const change = this.changeAt(level.level_db);
    const decision = change.verdict ? change : level;
    const row = rowOf({ ...this.run.levels.get(level.level_db), decision, marks: level }, false);
    const moved = WAVES.filter((wave) => markIn(change, wave) !== undefined);
    for (const wave of moved) {
      const [latencyMs, saved] = [markIn(change, wave), level[fieldOf(wave)]];
      const mark = saved?.latency_ms === latencyMs ? saved : { latency_ms: latencyMs };
      row.waves[wave] = latencyMs === null ? null : mark;
    }
    const replaced = moved.map((wave) => this.automaticAt(row.levelDb)[fieldOf(wave)]);
    const changed = moved.length > 0 || change.verdict !== null;
    return { ...row, replaced: replaced.filter((mark) => mark && !row.movedOn), changed };
  }
}
