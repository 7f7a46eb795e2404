// The buttons above the traces, which lead to the audiogram and to the other tracks.

import { byId, html, keep, setContent, show } from "./dom.js";

const OVERVIEW = { name: "Audiogram", standing: "‹ Audiogram", number: null };

/** The same subject's other ear is at hand too, where it has a recording of its own. */
export function drawTrackBar({ tracks, before = [] }, shown, choose, open) {
  const buttons = [...(tracks.length > 1 ? [OVERVIEW] : before), ...tracks];
  show("tracks", shown && buttons.length > 1);
  const create = ({ name, info }) => {
    const attributes = { class: info?.ear ?? "", "aria-label": name };
    return html("button", attributes, html("span"), html("b"));
  };
  keep(byId("tracks"), buttons, ({ name }) => name, create).forEach((element, at) => {
    const { standing, number, info, short, has_changes: hasChanges } = buttons[at];
    const title = info ? `${info.ear[0].toUpperCase()} ${short}` : "";
    setContent(element.firstChild, title + (hasChanges ? " ✎" : ""));
    setContent(element.lastChild, standing);
    element.setAttribute("aria-pressed", buttons[at] === shown);
    element.onclick = () => (number === undefined ? open(info.recording) : choose(number));
  });
}
