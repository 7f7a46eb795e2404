// The stop button and its key. They depend on nothing that is drawn.
//
// Any request can be held up for minutes, so every stop names a test and can end no other.
// If the daemon answers a press at once and names another test, that one is stopped too.

import { QUICK_MS, say, send } from "./commands.js";
import { byId } from "./dom.js";
import { isBusy, live } from "./feed.js";
import { request, sleep } from "./http.js";

const NO_TEST = "none"; // as relay.py has
const OVERDUE_MS = 1500;
const RETRY_MS = 300;
const UNDELIVERED = "The stop has not reached the daemon. If in doubt, take the earphone off.";

/** The stops that the daemon has not confirmed, by test. */
const pending = new Map();
let presses = 0;

export const isStopping = () => pending.size > 0;

export const isStopOverdue = () =>
  [...pending.values()].some(({ since }) => performance.now() - since > OVERDUE_MS);

async function stop(test, isFresh) {
  if (pending.has(test)) return (pending.get(test).isFresh ||= isFresh);
  const wish = { isFresh, since: performance.now() };
  const ask = () => request("command", QUICK_MS, { type: "stop", test }).catch(() => ({}));
  pending.set(test, wish);
  let reply;
  while (!(reply = await ask()).state && test !== NO_TEST) {
    wish.isFresh = false;
    await sleep(RETRY_MS);
  }
  pending.delete(test);
  if (!reply.state) say(UNDELIVERED);
  else if (wish.isFresh && reply.state.phase !== "idle") stop(reply.state.test, false);
}

function press() {
  presses += 1;
  stop(isBusy() ? live.state.test : NO_TEST, true);
}

/** Gives a function that tells whether Stop has been pressed since. */
export function watchStop() {
  const before = presses;
  return () => presses > before;
}

/** Sends a command that begins a test. A stop pressed meanwhile may have overtaken it. */
export async function begin(command, failure) {
  const wasStopped = watchStop();
  const state = (await send(command, failure))?.state;
  if (state && state.phase !== "idle" && wasStopped()) stop(state.test, false);
  return Boolean(state);
}

// On the way down too: a finger that slips, or a long press, makes no click.
byId("stop").addEventListener("pointerdown", press);
byId("stop").addEventListener("click", press);
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && press(), true);
