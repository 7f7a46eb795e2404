// Groups of radio buttons and tick boxes, by their names.

export const radios = (name) => [...document.getElementsByName(name)];

export const ticked = (name) => radios(name).flatMap((box) => (box.checked ? [box.value] : []));

export const chosen = (name) => ticked(name)[0];

export function choose(name, value) {
  for (const radio of radios(name)) radio.checked = radio.value === value;
}
