// One past recording with the operator's changes, which are saved as they are made.

import { send } from "./commands.js";
import { rowsOf, runFrom } from "./run.js";

export const NO_CHANGE = { verdict: null, wave_v_ms: null, remove_wave_v: false, note: "" };

const at = (levels, levelDb) => levels.find((level) => level.level_db === levelDb);

export class Review {
  #view;
  #onChange;
  /** Changes by level that the daemon has not confirmed. */
  #unsaved = new Map();
  #toSend = new Set();
  #saving = false;

  constructor(recording, view, onChange) {
    this.recording = recording;
    this.run = runFrom(view.events);
    this.selectedDb = view.automatic.threshold.level_db ?? view.automatic.levels[0]?.level_db;
    this.#view = view;
    this.#onChange = onChange;
  }

  get result() {
    return this.#view.reviewed;
  }

  get isInterrupted() {
    return this.#view.summary?.interrupted ?? this.result.failed;
  }

  /** The automatic result, where the operator has overruled a verdict. */
  get overruled() {
    return this.#view.changes.some((change) => change.verdict) ? this.#view.automatic : null;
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
    return rowsOf(this.run, null).map((row) => this.#changed(row));
  }

  select(levelDb) {
    this.selectedDb = levelDb;
    this.#onChange();
  }

  /** Shows a change without saving it, as while a mark is being dragged. */
  preview(levelDb, fields) {
    this.#unsaved.set(levelDb, { ...this.changeAt(levelDb), ...fields });
    this.#onChange();
  }

  /** One request at a time, so that changes arrive in the order they were made. */
  async save(levelDb, fields = {}) {
    this.preview(levelDb, fields);
    this.#toSend.add(levelDb);
    if (this.#saving) return;
    this.#saving = true;
    for (const next of this.#toSend) {
      this.#toSend.delete(next);
      await this.#send(next);
    }
    this.#saving = false;
  }

  async #send(levelDb) {
    const change = this.#unsaved.get(levelDb);
    const where = { recording: this.recording, track: this.run.info.track ?? undefined };
    const command = { type: "review", ...where, level_db: levelDb, ...change };
    this.#view = (await send(command, "Not saved")) ?? this.#view;
    if (this.#unsaved.get(levelDb) === change) this.#unsaved.delete(levelDb);
    this.#onChange();
  }

  #changed(row) {
    const change = this.changeAt(row.levelDb);
    const automatic = this.automaticAt(row.levelDb);
    const verdict = change.verdict ?? row.verdict;
    const waves = verdict === "absent" ? {} : { ...row.waves, V: automatic?.wave_v };
    if (change.remove_wave_v) waves.V = null;
    if (change.wave_v_ms !== null) {
      const stored = at(this.result.levels, row.levelDb)?.wave_v;
      waves.V = stored?.latency_ms === change.wave_v_ms ? stored : { latency_ms: change.wave_v_ms };
    }
    const moved = change.wave_v_ms !== null || change.remove_wave_v;
    return {
      ...row,
      verdict,
      waves,
      marks: moved ? { ...row.marks, intervals: null } : row.marks,
      automaticV: moved ? row.waves.V : null,
      changed: moved || change.verdict !== null,
    };
  }
}
