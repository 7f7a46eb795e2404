// Saves a report or a table that the daemon makes.

import { say, send } from "./commands.js";
import { html, whileWaiting } from "./dom.js";

const KEPT_MS = 60_000;
const ROUND_S = 2;

async function download(kind, chosen) {
  const command = { type: "get_file", kind, ...chosen, within_s: ROUND_S };
  let file;
  say("");
  while ((file = await send(command, "Not downloaded"))?.type === "reading")
    say(`Preparing the download: ${file.unread.toLocaleString("en")} recordings are left to read.`);
  if (!file) return;
  const [text, bytes] = [atob(file.content), new Uint8Array((3 * file.content.length) / 4)];
  for (let index = 0; index < text.length; index += 1) bytes[index] = text.charCodeAt(index);
  const href = URL.createObjectURL(new Blob([bytes.subarray(0, text.length)]));
  html("a", { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
  say(file.notes.join(" "));
}

/** For the buttons within `holder`. `chosen` gives the command's `recordings` or `matching`. */
export function offerDownloads(holder, chosen) {
  for (const button of holder.querySelectorAll("[data-download]")) {
    button.addEventListener("click", async () => {
      button.disabled = true;
      await whileWaiting(download(button.dataset.download, chosen()));
      button.disabled = false;
    });
  }
}
