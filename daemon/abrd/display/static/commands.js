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

/** The reply. A refusal has a `sentence`, and so has a request that failed. */
export async function ask(command, route = "command") {
  try {
    return await request(route, QUICK.includes(command.type) ? QUICK_MS : SLOW_MS, command);
  } catch ({ status, message }) {
    return { type: status === 0 || status === 502 ? "unanswered" : "refused", sentence: message };
  }
}

/** The reply, or null once the page has said why not. `failure` begins that message. */
export async function send(command, failure, route) {
  if (command.type !== "get_file") say(""); // a download tells of its progress there
  const reply = await ask(command, route);
  const lead = { refused: failure, unanswered: "The command was not confirmed" }[reply.type];
  if (lead) say(`${lead}. ${reply.sentence}`);
  return lead ? null : reply;
}

byId("dismiss").addEventListener("click", () => say(""));
