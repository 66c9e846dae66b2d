// What an HTTP request is in Procura's terms. The agent and the service read it alike.

import {Refused} from './signing/client.js';

/** @typedef {Record<string, string | number | boolean>} Arguments */

export const HEADER = 'procura-presentation';

/** @param {number} status @param {string} code @param {string} detail @param {string} next @returns {Refused} */
export const refusal = (status, code, detail, next) => new Refused(status, {status, code, detail, next});

/** @param {string} detail @returns {Refused} */
export const malformed = detail => refusal(400, 'malformed', detail, 'Correct the request.');

/** A misspelt option may be a check that would silently not be made. @param {object} unknown */
export function checkNone(unknown) {
  if (Object.keys(unknown).length) throw new TypeError(`There is no option ${Object.keys(unknown).join(' or ')}.`);
}

/** @param {string} authority @returns {string} */
export function checkedUrl(authority) {
  if (!/^https?:\/\//.test(authority)) throw new TypeError(`${JSON.stringify(authority)} is not an authority's URL. Write it like http://127.0.0.1:8080.`);
  return authority.replace(/\/+$/, '');
}

/** @param {string} resource @returns {boolean} */
export const isPlainPath = resource => !resource.split('/').some(it => /^\.{0,2}$|[*\\]/.test(it));

/** `{name}` is one segment, and `{name*}` a path. @param {string} template @param {Record<string, unknown>} values @returns {string} */
export const fill = (template, values) => template.replace(/\{(\w+)(\*?)\}/g, (_, name, star) => {
  if (!Object.hasOwn(values, name)) throw new TypeError(`The resource ${template} has the hole {${name}}, and its route or call has no such parameter.`);
  const given = values[name];
  // Express gives a wildcard as its segments.
  const parts = star && Array.isArray(given) ? given : [given];
  const isPlain = parts.every(it => ['string', 'number'].includes(typeof it) && isPlainPath(String(it)) && (star || !String(it).includes('/')));
  if (!isPlain || !parts.length) throw malformed(`\`${name}\` is missing, or is not a plain name`);
  return parts.join('/');
});

/**
 * The named values that a limit could admit. Any other is left out, and then only an unlimited grant fits.
 * @param {string[]} names @param {Record<string, any>} values @returns {Arguments}
 */
export const scalars = (names, values) => Object.fromEntries(names
  .map(name => [name, typeof values[name] === 'bigint' ? Number(values[name]) : values[name]]).filter(([, it]) => typeof it === 'string'
  ? it.trim() && Buffer.byteLength(it) <= 512 && !/(?! )[\p{C}\p{Z}]/u.test(it)
  : typeof it === 'boolean' || typeof it === 'number' && Math.abs(it) < 2 ** 53));

/** @param {string} name @returns {string} */
const letters = name => name.replace(/\[.*|[^\p{L}\p{N}]/gu, '').toLowerCase();

/** @param {string} name @returns {Refused} */
const unplain = name => malformed(`the parameter \`${name}\` must be given once, plainly`);

/** @param {string} name @param {string} text @returns {unknown} */
function fromText(name, text) {
  const number = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/.exec(text);
  if (text.startsWith('"') || number?.[3]) throw unplain(name);
  if (text === 'true' || text === 'false') return text === 'true';
  // Digits that a double would round stay text.
  const isExact = number && text.replace('.', '').replace(/^[-0]+|0+$/g, '').length <= 15 && Math.abs(Number(text)) < 2 ** 53;
  return isExact ? Number(text) : text;
}

/** @param {Uint8Array} body @returns {unknown} `undefined` if it is not JSON. An empty one is an empty object. */
export function jsonIn(body) {
  try {
    return JSON.parse(Buffer.from(body).toString() || '{}');
  } catch {
    return undefined;
  }
}

/**
 * The named query parameters, or members of a JSON body. Whatever could be read two ways is refused.
 * @param {string[]} names @param {string} query @param {unknown} body @returns {Arguments}
 */
export function argumentsIn(names, query, body) {
  if (!names.length) return {};
  if (!body || typeof body !== 'object' || Array.isArray(body) || ArrayBuffer.isView(body) || /[;#]/.test(query)) {
    throw malformed('this route has arguments, so its body must be a JSON object of type application/json, and its query have no `;`');
  }
  return scalars(names, Object.fromEntries(names.flatMap(name => {
    const isAlike = (/** @type {[string, unknown]} */ [key]) => letters(key) === letters(name);
    const found = [...[...new URLSearchParams(query)].filter(isAlike).map(([key, text]) => [key, fromText(name, text)]), ...Object.entries(body).filter(isAlike)];
    if (found.length > 1 || found.some(([key]) => key !== name)) throw unplain(name);
    return found;
  })));
}
