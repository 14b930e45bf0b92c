// Small helpers for the page's elements. Text from the network only ever becomes a text node, and never markup.

/**
 * Return the element with this id.
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function byId(id, type) {
  const node = document.getElementById(id);
  if (!(node instanceof type)) throw new Error(`the page has no element ${id}`);
  return node;
}

/**
 * Make an HTML element of a class, with some children.
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

/**
 * Make a button that looks like a link.
 * @param {string} text
 * @param {() => void} action
 */
export function link(text, action) {
  const node = element("button", "link", text);
  node.addEventListener("click", action);
  return node;
}

/**
 * Make an SVG element.
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 * @param {string} [text]
 */
export function svgElement(tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  // XML forbids most control characters, which a vertex's name may hold.
  if (text) node.textContent = text.replace(/\p{Cc}|\p{Cs}/gu, " ");
  return node;
}
