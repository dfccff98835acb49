// Making elements. Text goes in as text, never as markup.

const byId = (id) => document.getElementById(id);
const controlsIn = (parent) => [...parent.querySelectorAll("a, button")];

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat(Infinity));
  return made;
}

// New contents, with the focus at the same place among them if it was in the old.
function refill(parent, ...children) {
  const focused = controlsIn(parent).indexOf(document.activeElement);
  parent.replaceChildren(...children.flat(Infinity));
  const controls = controlsIn(parent);
  if (focused >= 0) (controls[focused] ?? controls.at(-1))?.focus({ preventScroll: true });
}

const note = (...children) => element("span", { className: "note" }, children);
const warning = (text) => element("span", { className: "failed" }, text);
const joined = (items, between = " · ") => items.filter(Boolean).flatMap((item, at) => (at ? [between, item] : [item]));
const hasModifier = (event) => event.ctrlKey || event.metaKey || event.altKey;
const textOf = (children) => element("span", {}, children).textContent;
