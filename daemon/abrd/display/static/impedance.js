// The electrodes' impedance, where the amplifier can measure it.

import { send } from "./commands.js";
import { byId, html, keep, onSingleClick, setContent, show } from "./dom.js";

const button = byId("measure-impedance");

export function drawImpedance({ state, status, lost }) {
  show("impedance", state?.measures_impedance);
  if (!state?.measures_impedance) return;
  const measuring = state.silent_because.includes("impedance");
  button.disabled = Boolean(lost) || measuring || state.phase === "running";
  button.title = state.phase === "running" ? "Pause first" : "";
  setContent(button, measuring ? "Measuring…" : "Measure impedance");
  keep(byId("impedances"), status.impedances, String, (text, at) => {
    const { good, advice } = state.impedances[at];
    return html("li", { class: good ? "good" : "bad", title: advice }, text);
  });
}

onSingleClick("measure-impedance", () => send({ type: "measure_impedance" }, "Not measured"));
