// What the rig is doing now, its controls, and whether the page can be believed.

import { send } from "./commands.js";
import { byId, onSingleClick, setText, setTexts, show } from "./dom.js";
import { live, shownIn } from "./feed.js";
import { setToken } from "./http.js";
import { drawImpedance } from "./impedance.js";
import { isStopOverdue, isStopping } from "./stop.js";

const LOST_TITLES = {
  daemon: "No connection to the daemon",
  server: "No connection to the display server",
  token: "This page needs its token",
};
const TOKEN_HELP =
  "Open the link that abrd printed, or paste the token from the file that it named.";
const RESTARTED = "The daemon was restarted during the run. Open it under Recordings to continue.";
const UNKNOWN = { phase: "unknown", texts: { phase: "State unknown", "rig-trouble": "" } };

export function drawHeader() {
  const { state, lost, rig } = live;
  const { phase, is_paused: isPaused, texts } = lost ? UNKNOWN : live.status;
  const isOpen = !["idle", "unknown", "saving"].includes(phase);
  const restarted = !lost && live.restarted ? RESTARTED : "";
  setTexts({ ...texts, "rig-trouble": texts["rig-trouble"] || restarted });
  byId("phase").className = phase;
  setText("pause", isPaused ? "Resume" : "Pause");
  byId("pause").disabled = !isOpen;
  const hasLevel = ["sounding", "queued"].includes(shownIn(live)?.now?.stage);
  byId("skip").disabled = phase !== "running" || !hasLevel;
  show("request", isOpen && state.request);
  show("skip-bone", state?.vibrator_wanted);
  byId("stop").classList.toggle("pressed", isStopping());
  show("stop-pending", isStopOverdue() && phase !== "saving");
  show("simulated", rig?.simulated);
  drawImpedance(live);
  drawLost(lost);
  document.title = `${lost ? "NO CONNECTION" : texts.phase} · abrd`;
}

function drawLost(lost) {
  document.body.classList.toggle("lost", Boolean(lost));
  show("lost", lost);
  if (!lost) return;
  const needsToken = lost.who === "token";
  const help = `${byId("token").value ? "That is not the token. " : ""}${TOKEN_HELP}`;
  const cause = needsToken ? help : `${lost.cause} Reconnecting; nothing below is live.`;
  setTexts({ "lost-title": LOST_TITLES[lost.who], "lost-cause": cause });
  show("token", needsToken);
}

onSingleClick("pause", () =>
  live.status.is_paused
    ? send({ type: "resume", confirms: "pause" }, "Not resumed")
    : send({ type: "pause" }, "Not paused"),
);
onSingleClick("confirm", () => {
  const { what, ear } = live.state.request;
  send({ type: "resume", confirms: what, ear }, "Not confirmed");
});
onSingleClick("skip-bone", () => send({ type: "skip_level" }, "Not skipped"));
byId("token").addEventListener("input", (event) => setToken(event.target.value));
