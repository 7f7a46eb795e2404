// The choices for a new run.

import { isStopping, say, send } from "./commands.js";
import { byId, choose, chosen, onSingleClick, setText, show } from "./dom.js";
import { live } from "./feed.js";
import { decibels } from "./words.js";

const LEVEL_HINTS = { screen: "dB (optional)", series: "dB, as 60 40 20", level: "Level in dB" };

let offeredProfile = null;
let starting = false;

export function drawSetup() {
  const { rig, state, lost } = live;
  // After a reload too, an infant's next run must not fall back to an adult's cap.
  const profile = live.run.info?.profile ?? offeredProfile ?? rig?.profile ?? null;
  if (profile !== offeredProfile) choose("profile", (offeredProfile = profile));
  const [mode, ear] = [chosen("mode"), chosen("ear")];
  show("levels", mode !== "search");
  byId("levels").placeholder = LEVEL_HINTS[mode] ?? "";
  byId("both-ears").disabled = !rig?.two_earphones;
  show("masking-choice", rig?.two_earphones);
  setText("cap", rig ? `Rig’s cap ${decibels(rig.max_level_db, rig.unit)}` : "");
  setText("config-notice", rig?.notice ?? "");
  show("config-notice", rig?.notice);
  setText("start", ear === "both" ? "Start both ears" : `Start ${ear} ear`);
  byId("start").disabled = Boolean(lost) || !state || starting || isStopping();
}

/** Throws for anything but plain numbers: "3,5" or "1e2" must not be guessed at. */
function readLevels(text) {
  const words = text.split(/,?\s+/).filter(Boolean);
  const bad = words.find((word) => !/^-?\d+(\.\d+)?$/.test(word));
  if (bad) throw new Error(`“${bad}” is not a level in dB. Put spaces between levels.`);
  return words.map(Number);
}

function levelsFor(mode) {
  const levelsDb = mode === "search" ? [] : readLevels(byId("levels").value);
  if (!levelsDb.length && ["series", "level"].includes(mode))
    throw new Error("Enter a level in dB.");
  if (levelsDb.length > 1 && mode !== "series")
    throw new Error("Only a series takes several levels.");
  return levelsDb;
}

function readCommand() {
  const mode = chosen("mode");
  return {
    type: "start",
    mode,
    levels_db: levelsFor(mode),
    ear: chosen("ear"),
    profile: chosen("profile"),
    subject: byId("subject").value.trim(),
    // Unticked leaves it to the daemon's configuration, which may mask every run.
    masking: (live.rig.two_earphones && byId("masking").checked) || null,
  };
}

async function start() {
  starting = true;
  drawSetup();
  try {
    await send(readCommand(), "Not started");
  } catch (error) {
    say(`Not started. ${error.message}`);
  }
  starting = false;
}

onSingleClick("start", start);
byId("setup").addEventListener("change", drawSetup);
