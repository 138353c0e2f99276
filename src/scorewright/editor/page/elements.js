// Small helpers. Children are appended as nodes or as text, so a label is never read as markup.
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...children.flat(3).filter((child) => child != null && child !== false));
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(byId("chart").namespaceURI, tag), attributes, children);

// Replaces an element's content, and gives the focus back to the control with the same key.
function show(id, ...children) {
  const node = byId(id), key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  node.replaceChildren();
  filled(node, {}, children);
  if (!key) return;
  const controls = [...node.querySelectorAll("[data-key]")];
  (controls.find((other) => other.dataset.key === key) ?? controls[0])?.focus({ preventScroll: true });
}

const fixed = (value, digits) => (value == null ? "" : value.toFixed(digits));
const percent = (value, digits = 1) => (value == null ? "" : `${(100 * value).toFixed(digits)}%`);
const points = (value) => (value == null ? "" : String(Number(value.toFixed(4))));
const short = (text, most) => (text.length > most ? `${text.slice(0, Math.max(most - 1, 1))}\u2026` : text);
const sampleName = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
