// Numbers and results as people write them.

export const MISSING = "–";

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function sentence(text) {
  const begun = text.startsWith("abrd") ? text : capital(text);
  return !text || /[.?!]$/.test(text) ? begun : `${begun}.`;
}

export const whole = (value) => (value == null ? MISSING : Math.round(value).toLocaleString("en"));

export const decibels = (levelDb, unit) => `${levelDb} dB ${unit}`;

export const milliseconds = (latencyMs) => `${latencyMs.toFixed(2)} ms`;

export function duration(seconds) {
  const rounded = Math.round(seconds);
  return `${Math.floor(rounded / 60)}:${String(rounded % 60).padStart(2, "0")}`;
}

/** In the daemon's own time zone, as in the recording's name. */
export const dateAndTime = (iso) => iso.slice(0, 16).replace("T", " ");

/** As clinics write it: =45, ≤55 and >35, >85. */
export function notation(threshold) {
  if (threshold?.level_db == null) return null;
  if (threshold.unproven) return `${notation({ ...threshold, unproven: false })} (unproven)`;
  if (threshold.relation !== "<=") return `${threshold.relation}${threshold.level_db}`;
  return `≤${threshold.level_db}${threshold.lower_db === null ? "" : ` and >${threshold.lower_db}`}`;
}

export function percent(value) {
  if (value > 0 && value < 0.1) return "<0.1%";
  return `${value > 0 && value < 10 ? value.toFixed(1) : whole(value)}%`;
}

export function outcome({ screening, threshold, run }) {
  if (screening || run.mode === "screen") return capital(screening ?? "no result");
  const text = notation(threshold);
  return text ? decibels(text, run.unit) : "No threshold";
}

export function stimulusName(stimulus) {
  return stimulus.replace(/^(pip|chirp)(\d+)$/, "$2 Hz $1");
}

export function settingsLine(run) {
  return [
    `${capital(run.profile)} ${run.mode === "level" ? "single level" : run.mode}`,
    `cap ${decibels(run.max_level_db, run.unit)}`,
    `${stimulusName(run.stimulus)} ${Number(run.rate_hz.toFixed(1))}/s`,
    `${run.transducer} ${run.transducer === "speaker" ? "" : "earphone"}`.trim(),
    run.masking ? "masked" : "not masked",
    dateAndTime(run.started),
  ].join(" · ");
}
