// The values of private attributes. Each is kept under its digest, so it serves every renewal of its role.

import {digestOfJson} from '../signing/canonical.js';
import {store, stored} from './store.js';

/** @typedef {import('../signing/documents.js').Json} Json */
/** @typedef {import('./types.js').Salted} Salted */

/** The name and digest of each private attribute. @param {Json} role @returns {[string, string][]} */
const digestsIn = role => Object.entries(role.credentialSubject.attributes ?? {})
  .flatMap(([name, it]) => it.digestMultibase ? [[name, it.digestMultibase]] : []);

/** Each private attribute of the role, with its value if this device has it. @param {Json} role @returns {[string, Salted | undefined][]} */
export const privateOf = role => digestsIn(role).map(([name, digest]) => [name, stored().privateAttributes?.[digest]]);

/**
 * Keeps these values if the role has the digest of every one, and says whether it did.
 * @param {Json} role @param {Record<string, Salted>} values @returns {Promise<boolean>}
 */
export async function keepPrivate(role, values) {
  const signed = new Map(digestsIn(role));
  /** @type {Record<string, Salted>} */
  const kept = {};
  for (const [name, it] of Object.entries(values)) {
    const digest = await digestOfJson([it?.salt ?? null, name, it?.value ?? null]);
    if (signed.get(name) !== digest) return false;
    kept[digest] = {salt: it.salt, value: it.value};
  }
  store({privateAttributes: {...stored().privateAttributes, ...kept}});
  return Object.keys(kept).length > 0;
}
