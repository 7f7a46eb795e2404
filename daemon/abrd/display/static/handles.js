// Moves the chosen level's marks by touch, mouse or keyboard.
// The handles outlive each redraw, and so keep a drag.

import { byId, html, keep } from "./dom.js";
import { milliseconds } from "./numbers.js";
import { clamp } from "./plot.js";
import { fieldOf } from "./review.js";
import { endOf } from "./traces.js";

const ARROWS_MS = { ArrowLeft: -0.05, ArrowDown: -0.05, ArrowRight: 0.05, ArrowUp: 0.05 };
const KEY_STEPS_MS = { ...ARROWS_MS, PageDown: -0.5, PageUp: 0.5 };
const DRAG_PX = 3; // less is a tap, which only selects

let review = null;
let geometry = null;

export function drawHandles(shown, rows, shownGeometry) {
  [review, geometry] = [shown, shownGeometry];
  const index = rows.findIndex((row) => row.averages && row.levelDb === review?.selectedDb);
  const { waves = {}, levelDb, averages } = rows[index] ?? {};
  const marked = Object.keys(waves).filter((wave) => waves[wave]);
  const nameOf = (wave) => `Wave ${wave} at ${levelDb} dB`;
  const handleOf = (wave) => create(nameOf(wave), levelDb, wave);
  keep(byId("handles"), marked, nameOf, handleOf).forEach((handle, at) => {
    const latencyMs = waves[marked[at]].latency_ms;
    handle.style.left = `${geometry.x(latencyMs)}px`;
    handle.style.top = `${geometry.markY(index, latencyMs)}px`;
    handle.ariaValueNow = latencyMs.toFixed(2);
    handle.ariaValueText = milliseconds(latencyMs);
    handle.ariaValueMin = Math.max(0, averages.start_ms).toFixed(2);
    handle.ariaValueMax = (endOf(averages) - 0.01).toFixed(2);
  });
}

function create(name, levelDb, wave) {
  const handle = html("div", { class: "handle", role: "slider", tabindex: 0, "aria-label": name });
  let [moved, grip] = [false, null];
  const move = (latencyMs) => {
    moved = true;
    handle.ariaValueNow = clamp(latencyMs, handle.ariaValueMin, handle.ariaValueMax).toFixed(2);
    review.preview(levelDb, { [fieldOf(wave)]: Number(handle.ariaValueNow) });
  };
  handle.onfocus = () => review.select(levelDb, wave);
  handle.onpointerdown = (event) => {
    handle.setPointerCapture(event.pointerId);
    handle.focus();
    grip = { pointerX: event.clientX, markX: geometry.x(Number(handle.ariaValueNow)) };
  };
  handle.onpointermove = (event) => {
    if (!grip) return;
    const shiftPx = event.clientX - grip.pointerX;
    if (moved || Math.abs(shiftPx) >= DRAG_PX) move(geometry.x.invert(grip.markX + shiftPx));
  };
  handle.onkeydown = (event) => {
    if (!Object.hasOwn(KEY_STEPS_MS, event.key)) return;
    event.preventDefault();
    move(Number(handle.ariaValueNow) + KEY_STEPS_MS[event.key]);
  };
  const release = () => {
    if (moved) review?.flush();
    [moved, grip] = [false, null];
  };
  for (const end of ["lostpointercapture", "keyup", "blur"]) handle.addEventListener(end, release);
  return handle;
}

byId("waterfall-plot").addEventListener("pointerdown", (event) => {
  const level = event.target.closest("[data-level]");
  if (level) review?.select(Number(level.dataset.level));
});
