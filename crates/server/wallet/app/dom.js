// Making elements. Text only ever becomes a text node, so nobody's words can be markup.

/** @typedef {import('./types.js').Child} Child */

/** @param {Child[]} children @returns {(Node | string)[]} */
export const nodes = children => children.flatMap(child => {
  if (Array.isArray(child)) return nodes(child);
  return typeof child === 'number' ? [String(child)] : child ? [child] : [];
});

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Record<string, string | number | boolean | undefined>} attributes Or its classes alone.
 * @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(typeof attributes === 'string' ? {class: attributes || undefined} : attributes)) {
    if (value !== false && value !== undefined) element.setAttribute(name, value === true ? '' : String(value));
  }
  element.append(...nodes(children));
  return element;
}

/** @param {Record<string, string>} attributes @param {string} path @returns {SVGElement} */
export function drawing(attributes, path) {
  const [svg, line] = ['svg', 'path'].map(tag => document.createElementNS('http://www.w3.org/2000/svg', tag));
  for (const [name, value] of Object.entries(attributes)) svg.setAttribute(name, value);
  line.setAttribute('d', path);
  svg.append(line);
  return svg;
}

/**
 * Someone else's text, with each character that could hide or reorder words spelled out.
 * @param {unknown} text
 * @returns {string}
 */
export const plain = text => String(text).replace(
  /[^\P{Cc}\n\t]|[\u061C\u200B\u200E\u200F\u2028-\u202E\u2060\u2066-\u2069\uFEFF]/gu,
  it => it === '\r' ? '' : `\\u{${it.codePointAt(0)?.toString(16)}}`);

/** The same, set apart from the words around it. @param {unknown} text @returns {HTMLElement} */
export const theirs = text => h('bdi', '', plain(text));

/** @param {string} name @param {string} text @param {string} [type] */
export function saveFile(name, text, type = 'application/json') {
  const href = URL.createObjectURL(new Blob([text], {type}));
  h('a', {href, download: name}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Windows tools often save UTF-16. @param {File | undefined} file @returns {Promise<string>} */
export async function textOf(file) {
  if (!file || file.size > 1 << 20) throw new RangeError('The file is too large.');
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : bytes[0] === 0xfe || bytes[0] === 0 ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding, {fatal: true}).decode(bytes);
}
