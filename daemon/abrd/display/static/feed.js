// Follows the daemon. Short polls hold no connection open, so a stop always finds a free one.

import { request, sleep } from "./http.js";
import { apply } from "./run.js";

const POLL_MS = 150;
const ANSWER_MS = 3000;

export const live = {
  /** The present or last test in words, and the traces of its tracks by their numbers. */
  exam: null,
  runs: [],
  /** The number of the track that the operator has opened. */
  shown: null,
  state: null,
  status: null,
  eeg: null,
  rig: null,
  /** Null while connected; else who is out of reach (daemon, server or token), and why. */
  lost: null,
  connections: 0,
  /** The daemon came back without the test that it had been recording. */
  restarted: false,
};

export const isBusy = () => Boolean(live.state) && live.state.phase !== "idle";

/** Changes when the recordings may have. Null while the daemon cannot be asked. */
export const archiveStamp = () =>
  live.state && !live.lost ? `${live.connections} ${live.state.edits} ${live.state.test}` : null;

/** The track whose traces are shown, or undefined for the audiogram. */
export const shownIn = ({ exam, shown }) =>
  exam?.tracks.find(({ number }) => number === shown || exam.tracks.length === 1);

function take({ afresh, events, exam, status, rig }) {
  if (afresh) live.runs = [];
  for (const event of events) {
    if (event.type === "state" || event.type === "eeg") live[event.type] = event;
    else apply(live.runs, event);
  }
  live.restarted = !exam && !isBusy() && (live.restarted || live.exam?.is_over === false);
  Object.assign(live, { exam, status, rig });
}

export async function follow(onChange) {
  let cursor = "";
  for (;;) {
    if (live.lost) live.connections += 1;
    try {
      const news = await request(`live?${cursor}`, ANSWER_MS);
      live.lost = news.trouble ? { who: "daemon", cause: news.trouble } : null;
      // A display that has just started knows nothing yet: keep what is on the screen.
      if (news.rig) take(news);
      cursor = news.cursor;
    } catch (error) {
      live.lost = { who: error.status === 401 ? "token" : "server", cause: error.message };
      cursor = "";
    }
    onChange();
    await sleep(POLL_MS);
  }
}
