// Building the page. Children are appended as nodes or as text, so nothing from a query or the data becomes markup.

export const byId = (id) => document.getElementById(id);

/** `h("a.link", {href}, "text")`. Children that are false, null or undefined are left out. */
export function h(selector, properties = {}, ...children) {
  const [name, ...classes] = selector.split(".");
  const element = Object.assign(document.createElement(name), properties);
  element.classList.add(...classes);
  for (const child of children.flat(Infinity)) if (child || child === 0) element.append(child);
  return element;
}

export function svg(name, attributes = {}) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return element;
}

const hues = new Map();
const GOLDEN_ANGLE = 137.5;

/** Each source keeps one colour throughout the page. */
export function tinted(element, source) {
  if (!hues.has(source)) hues.set(source, (215 + GOLDEN_ANGLE * hues.size) % 360);
  element.style.setProperty("--hue", hues.get(source));
  return element;
}

export const chip = (source, kind = "") => tinted(h(`span.chip${kind}`, {}, source), source);

export const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const duration = (seconds) => (seconds < 1 ? `${(seconds * 1000).toFixed(1)} ms` : `${seconds.toFixed(2)} s`);
