// Corrects the particulars of a test that is over.

import { say, send } from "./commands.js";
import { byId, html, show } from "./dom.js";
import { weeksIn } from "./setup.js";
import { fillParticulars, readParticulars } from "./subject.js";

const PREFIX = "amend-";

/** The same fields as for a new test. */
function copyFields() {
  const fields = byId("particulars-fields").cloneNode(true);
  for (const each of [fields, ...fields.querySelectorAll("[id]")]) each.id = PREFIX + each.id;
  for (const input of fields.querySelectorAll("input")) input.readOnly = false;
  byId("amend-fields").replaceChildren(html("h2", {}, "Correct the particulars"), fields);
}

export function closeAmending() {
  show("amending", false);
  byId("amend-fields").replaceChildren();
}

/** `shownRun` gives the run on the page, and `reopen` shows its recording afresh. */
export function offerAmending(shownRun, reopen) {
  let run, before;
  byId("amend").addEventListener("click", async () => {
    run = shownRun();
    const weeks = await weeksIn();
    copyFields();
    fillParticulars(PREFIX, run, weeks);
    byId(`${PREFIX}tester`).value = run.tester;
    before = readParticulars(PREFIX, weeks);
    show("amending", true);
  });
  byId("amend-cancel").addEventListener("click", closeAmending);
  byId("amend-save").addEventListener("click", async () => {
    try {
      const now = readParticulars(PREFIX, await weeksIn());
      const { subject = "", tester = "", note = "", ...age } = now;
      // The age is shown rounded, so it is sent only if it was changed.
      const isNewAge = Object.keys(age).some((key) => age[key] !== before[key]);
      const change = { subject, tester, note, ...(isNewAge && { forget_age: true, ...age }) };
      const { recording } = run;
      if (!(await send({ type: "amend", recording, ...change }, "Not corrected"))) return;
      closeAmending();
      reopen(recording);
    } catch (error) {
      say(`Not corrected. ${error.message}`);
    }
  });
}
