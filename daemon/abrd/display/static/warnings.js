// The warnings of a test. Every title shows; one message does, so that the traces keep their room.

import { byId, html, setText, show } from "./dom.js";

let drawn = "";

/** `warnings` holds the messages by their titles. */
export function drawWarnings(warnings) {
  if (drawn === (drawn = JSON.stringify(warnings))) return;
  const explain = (button) => {
    for (const each of buttons) each.setAttribute("aria-pressed", each === button);
    setText("warning-text", button.title);
  };
  const buttons = Object.entries(warnings).map(([name, title]) => html("button", { title }, name));
  for (const button of buttons) button.onclick = () => explain(button);
  byId("warning-titles").replaceChildren(...buttons);
  show("warnings", buttons.length);
  if (buttons.length) explain(buttons.at(-1));
}
