// Builds the page from elements and text nodes, never from markup, so any label stays text.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter(Boolean));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Leaves equal text alone, or a screen reader would repeat it five times a second. */
export function setContent(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const setText = (id, text) => setContent(byId(id), text);

export function setTexts(textsById) {
  for (const [id, text] of Object.entries(textsById)) setText(id, text ?? "");
}

/** One child for each item, made anew only when the keys change, so that a click is not lost. */
export function keep(holder, items, keyOf, create) {
  const keys = JSON.stringify(items.map(keyOf));
  if (holder.dataset.keys !== keys) holder.replaceChildren(...items.map(create));
  holder.dataset.keys = keys;
  return [...holder.children];
}

export function whileWaiting(promise) {
  document.body.classList.add("waiting");
  return promise.finally(() => document.body.classList.remove("waiting"));
}

export function show(id, visible) {
  byId(id).hidden = !visible;
}

/** The second half of a double click would undo a pause, or skip a second level. */
export function onSingleClick(id, action) {
  byId(id).addEventListener("click", (event) => event.detail < 2 && action());
}
