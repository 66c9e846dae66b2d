// Reading the grants of an access token.

import {isPlainPath} from './requests.js';
import {intersect} from './signing/grants.js';

/** A `*` stands for one word, with single dots inside. It never backtracks. @param {string} pattern @param {string} text @returns {boolean} */
function isLike(pattern, text) {
  let ends = new Set([0]);
  for (const [index, piece] of pattern.split('*').entries()) {
    if (index) {
      const starts = ends;
      let [at, isInside] = [0, false];
      ends = new Set();
      for (const letter of text) {
        isInside = letter === '.' ? ends.has(at) : /[\p{L}\p{N}_+-]/u.test(letter) && (isInside || starts.has(at));
        at += letter.length;
        if (isInside && letter !== '.') ends.add(at);
      }
    }
    ends = new Set([...ends].filter(at => text.startsWith(piece, at)).map(at => at + piece.length));
  }
  return ends.has(text.length);
}

/** @param {import('./signing/grants.js').Bound} bound @param {any} value @returns {boolean} */
function isInBound({oneOf, like, min = -Infinity, max = Infinity, ...unknown}, value) {
  if (Object.keys(unknown).length) return false;
  if (oneOf) return oneOf.includes(value);
  if (like) return typeof value === 'string' && like.some(it => isLike(it, value));
  return typeof value === 'number' && min <= value && value <= max;
}

/**
 * Whether the `grants` of an access token cover a request. Check the token's signature and `aud` first.
 * A token cannot tell whether a territory consents. Where that is needed, say so with `hasConsent`.
 * A condition that is not known here denies.
 * @param {Record<string, any>} claims @param {string} action @param {string} resource
 * @param {{arguments?: Record<string, unknown>, facts?: Record<string, string | string[]>, hasConsent?: boolean}} [more]
 * @returns {boolean}
 */
export function tokenAllows(claims, action, resource, {arguments: given = {}, facts = {}, hasConsent = false} = {}) {
  if (typeof claims !== 'object') throw new TypeError('Give the claims that your JWT library returns once it has checked the token, and not the token.');
  const known = (/** @type {string} */ name) => [facts[name] ?? []].flat();
  /** @param {[string, any]} member @returns {boolean} */
  const holds = ([member, condition]) => {
    switch (member) {
      case 'actions': return condition.includes(action);
      case 'resource': return intersect(condition, resource) === resource;
      case 'everywhere': return true;
      case 'purposes': return condition.includes(claims.purpose);
      case 'consent': return hasConsent === true;
      case 'arguments': return Object.entries(condition).every(([name, bound]) => isInBound(bound, given[name]));
      case 'when': return Object.entries(condition).every(([name, listed]) => known(name).some(it => listed.includes(it)));
      case 'within': return Object.entries(condition).every(([name, listed]) => known(name).length && known(name).every(it => listed.includes(it)));
      default: return false;
    }
  };
  /** @type {Record<string, unknown>[]} */
  const grants = claims.grants ?? [];
  return claims.exp * 1000 > Date.now() && isPlainPath(resource) && grants.some(it => it.actions && it.resource && Object.entries(it).every(holds));
}
