// Commands to the daemon, and what the page says when one fails.

import { byId, setText, show } from "./dom.js";
import { request } from "./http.js";

export const QUICK_MS = 5000;
const SLOW_MS = 310_000; // the display server itself gives up after five minutes
const QUICK = ["pause", "resume", "skip_level", "set_level", "end_track"];

export function say(text) {
  setText("message-text", text);
  show("message", text);
}

/** The reply, or null once the page has said why not. `failure` begins that message. */
export async function send(command, failure, route = "command") {
  if (command.type !== "review") say(""); // one change that is saved must not hide one that was not
  try {
    const reply = await request(route, QUICK.includes(command.type) ? QUICK_MS : SLOW_MS, command);
    if (reply.type !== "refused") return reply;
    say(`${failure}. ${reply.sentence}`);
  } catch (error) {
    const unanswered = error.status === 0 || error.status === 502;
    say(`${unanswered ? "The command was not confirmed" : failure}. ${error.message}`);
  }
  return null;
}

byId("dismiss").addEventListener("click", () => say(""));
