// Canonical JSON (RFC 8785). It refuses what a signature could not hold exactly.

import {digestOf, utf8} from './encoding.js';

/** @param {string} text @returns {string} */
function quoted(text) {
  if (/\p{Surrogate}/u.test(text)) throw new TypeError('The text has half of a character. Type it again.');
  return JSON.stringify(text);
}

/** Members that are `undefined` are left out. @param {unknown} value @returns {string} */
export function canonical(value) {
  if (typeof value === 'string') return quoted(value);
  if (value === null || typeof value === 'boolean') return String(value);
  if (typeof value === 'number') {
    // From 1e21 on, a number is written with an exponent, and so claims no digits that it lacks.
    const isInexact = Math.abs(value) > 2 ** 53 && Math.abs(value) < 1e21;
    if (!Number.isFinite(value) || isInexact) throw new TypeError(`A signature cannot hold the number ${value}. Write it as text.`);
    return JSON.stringify(value);
  }
  if (Array.isArray(value)) return `[${Array.from(value, canonical).join(',')}]`;
  if (typeof value !== 'object' || ![Object.prototype, null].includes(Object.getPrototypeOf(value))) {
    throw new TypeError('Only JSON values can be signed.');
  }
  // `<` compares UTF-16 code units, as the RFC asks.
  const members = Object.entries(value).filter(([, it]) => it !== undefined).sort(([a], [b]) => a < b ? -1 : 1);
  return `{${members.map(([name, it]) => `${quoted(name)}:${canonical(it)}`).join(',')}}`;
}

/** @param {unknown} value @returns {Promise<string>} */
export const digestOfJson = value => digestOf(utf8(canonical(value)));
