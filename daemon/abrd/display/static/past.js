// The recording that is open. It is read again whenever anyone may have changed it.

import { say } from "./commands.js";
import { whileWaiting } from "./dom.js";
import { archiveStamp } from "./feed.js";
import { sleep } from "./http.js";
import { Review, askInTurn } from "./review.js";

const RETRY_MS = 1000;

let past = {};

/** It has no `exam` until it has been read, and `failed` if that did not work. */
export function pastRecording(recording, onChange) {
  if (past.recording !== recording) past = { recording, runs: [], reviews: [] };
  const stamp = archiveStamp();
  if (stamp && stamp !== past.stamp && !past.isReading) read(past, stamp, onChange);
  return past;
}

/** Changes that the daemon does not count, such as by `abrd amend`, show when it is next opened. */
export function closePast() {
  for (const review of past.reviews ?? []) review.flush();
  past = {};
}

async function read(own, stamp, onChange) {
  own.isReading = true;
  const asked = askInTurn("recording", () => ({ type: "get_recording", recording: own.recording }));
  const reply = await (own.exam ? asked : whileWaiting(asked));
  if (reply.views) {
    own.exam = reply.exam;
    reply.views.forEach((view, number) => {
      own.reviews[number] ??= new Review(own, number, view, onChange);
      own.reviews[number].renew(view);
    });
  } else if (own === past) {
    say(`${own.exam ? "What is shown may be out of date" : "Not opened"}. ${reply.sentence}`);
    if (own.exam) await sleep(RETRY_MS);
  }
  if (reply.views || !own.exam) own.stamp = stamp;
  Object.assign(own, { isReading: false, failed: !own.exam });
  onChange();
}
