// Each view has an address, such as `#/recordings?label=m12`, so that reload and Back work.

const VIEWS = ["setup", "live", "recordings", "past"];

/** The view's name and its parameters, which are all text. */
export function address() {
  const [name, query] = location.hash.slice(2).split("?");
  if (!VIEWS.includes(name)) return { name: "live" };
  return { ...Object.fromEntries(new URLSearchParams(query)), name };
}

/** With `replace`, Back does not lead to the view that is left. */
export function go({ name, ...parameters }, { replace = false } = {}) {
  const given = Object.entries(parameters).filter(([, value]) => (value ?? "") !== "");
  const hash = `#/${name}${given.length ? "?" : ""}${new URLSearchParams(given)}`;
  if (hash !== location.hash) history[replace ? "replaceState" : "pushState"](null, "", hash);
  dispatchEvent(new Event("moved"));
}

export function onMove(listener) {
  for (const type of ["moved", "hashchange"]) addEventListener(type, listener);
}
