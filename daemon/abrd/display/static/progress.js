// The level being recorded: why, how near a verdict, and how long is left.

import { say, send } from "./commands.js";
import { byId, onSingleClick, setText, show } from "./dom.js";
import { live, shownIn } from "./feed.js";
import { MISSING, whole } from "./numbers.js";
import { clamp } from "./plot.js";
import { readNumber } from "./typed.js";

const LIMIT_AT = 0.85; // where panels.css draws the evidence's limit
const TARGET_AT = 0.25; // and the noise's target
const NOISE_RANGE = 10; // a full bar is this many times the target

export function drawProgress({ info, now }, run) {
  const averages = run.levels.get(now.level_db)?.averages;
  const evidence = averages?.evidence;
  show("end-track", info.track !== null && !now.ending);
  drawEvidence("for-present", evidence?.for_present, evidence?.present_limit);
  drawEvidence("for-absent", evidence?.for_absent, evidence?.absent_limit);
  drawNoise(averages?.residual_noise_nv, evidence?.noise_target_nv);
  setText("accepted", whole(averages?.sweeps_used));
  setText("rejected", whole(averages?.sweeps_rejected));
  setText("lost-sweeps", whole(now.counts.lost));
  setText("fmp", averages?.statistics.fmp?.toFixed(1) ?? MISSING);
}

function drawMeter(id, share, text) {
  byId(id).querySelector("i").style.width = `${100 * clamp(share, 0, 1)}%`;
  byId(id).querySelector("b").textContent = text;
}

function drawEvidence(id, ratio, limit) {
  if (ratio == null) return drawMeter(id, 0, MISSING);
  const share = (LIMIT_AT * Math.log(Math.max(ratio, 1))) / Math.log(limit);
  const odds = `odds ${whole(Math.floor(ratio))} to 1, needs ${whole(limit)}`;
  drawMeter(id, share, ratio < 2 ? "none yet" : ratio >= limit ? "enough" : odds);
}

function drawNoise(noiseNv, targetNv) {
  byId("noise").classList.toggle("no-target", !noiseNv || !targetNv);
  if (noiseNv == null) return drawMeter("noise", 0, MISSING);
  if (!targetNv) return drawMeter("noise", 0, `${whole(noiseNv)} nV`);
  const share =
    TARGET_AT + ((1 - TARGET_AT) * Math.log(noiseNv / targetNv)) / Math.log(NOISE_RANGE);
  drawMeter("noise", Math.max(share, 0.01), `${whole(noiseNv)} nV, target ${whole(targetNv)}`);
}

const steer = (command, failure) => send({ ...command, track: shownIn(live).info.track }, failure);

onSingleClick("set-level", () => {
  try {
    const levelDb = readNumber(byId("wanted-level").value, "level");
    if (levelDb === undefined) throw new Error("Enter a level in dB.");
    steer({ type: "set_level", level_db: levelDb }, "Not set");
    byId("wanted-level").value = "";
  } catch (error) {
    say(`Not set. ${error.message}`);
  }
});
byId("wanted-level").addEventListener("keydown", ({ key, repeat }) => {
  if (key === "Enter" && !repeat) byId("set-level").click();
});
onSingleClick("end-track", () => steer({ type: "end_track" }, "Not ended"));
onSingleClick("skip", () => steer({ type: "skip_level" }, "Not skipped"));
