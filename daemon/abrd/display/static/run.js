// From events to the traces of each track, live or past.

export const runAt = (runs, number) => (runs[number] ??= { norm: [], levels: new Map() });

function levelAt(run, levelDb) {
  if (!run.levels.has(levelDb)) run.levels.set(levelDb, { levelDb, marks: {} });
  return run.levels.get(levelDb);
}

const REDUCERS = {
  started: (run, event) => (run.norm = event.norm),
  averages: (run, event) => (levelAt(run, event.level_db).averages = event),
  verdict: (run, event) => (levelAt(run, event.level_db).decision = event),
  waves: (run, event) => (levelAt(run, event.marks.level_db).marks = event.marks),
};

/** An event that names no track is of the track `number`. */
export function apply(runs, event, number = 0) {
  if (event.type === "track") apply(runs, event.event, event.track ?? 0);
  else REDUCERS[event.type]?.(runAt(runs, number), event);
}

/** The levels to draw, loudest first. `currentDb` is the one being recorded, or null. */
export function rowsOf(run, currentDb) {
  if (currentDb !== null) levelAt(run, currentDb);
  return [...run.levels.values()]
    .filter((level) => level.averages || level.decision || level.levelDb === currentDb)
    .sort((one, other) => other.levelDb - one.levelDb)
    .map((level) => rowOf(level, level.levelDb === currentDb));
}

export function rowOf({ levelDb, averages, decision, marks }, current) {
  const reopened = current && !averages?.verdict;
  const verdict = reopened ? null : (decision?.verdict ?? averages?.verdict ?? null);
  // A mark on an open or absent level would suggest a response that has not been shown.
  const marked = verdict === "present" || verdict === "inconclusive";
  const { wave_i: I, wave_ii: II, wave_iii: III, wave_iv: IV, wave_v: V } = marks;
  const waves = marked ? { I, II, III, IV, V } : {};
  const movedOn = verdict === "inconclusive" && Boolean(decision?.on_purpose);
  return { levelDb, averages, verdict, movedOn, current, marks, waves };
}
