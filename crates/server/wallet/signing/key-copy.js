// A key at rest, under AES-256-GCM. The command line's `key_code.rs` opens the same copies.

import {digestOf, fromBase64url, randomBytes, toBase64url, utf8} from './encoding.js';

/** @typedef {import('./encoding.js').Bytes} Bytes */
/** @typedef {{format: number, openedBy: string, nonce: string, ciphertext: string}} KeyCopy */

/** Crockford's base 32, which has no letters that look like digits. */
const ALPHABET = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
const CODE_LENGTH = 28;
/** What OWASP recommends for PBKDF2 with SHA-256. WebCrypto has no Argon2. */
export const ROUNDS = 600_000;

/** 140 random bits, in groups of four. @returns {string} */
export const newCode = () =>
  Array.from(randomBytes(CODE_LENGTH), byte => ALPHABET[byte % 32]).join('').replace(/.{4}(?=.)/g, '$&-');

/**
 * The secret in a code as people type it, or at the end of a link.
 * @param {string} typed
 * @returns {Bytes | undefined}
 */
export function secretOfCode(typed) {
  const last = typed.trim().split('/').pop() ?? '';
  const code = last.replace(/[^\p{L}\p{N}]/gu, '').toUpperCase().replaceAll('O', '0').replace(/[IL]/g, '1');
  return code.length === CODE_LENGTH && [...code].every(it => ALPHABET.includes(it)) ? utf8(code) : undefined;
}

/** @param {string} passphrase @param {Bytes} salt @param {number} iterations @returns {Promise<Bytes>} */
export async function secretOfPassphrase(passphrase, salt, iterations) {
  const typed = await crypto.subtle.importKey('raw', utf8(passphrase.trim().normalize('NFKC')), 'PBKDF2', false, ['deriveBits']);
  return new Uint8Array(await crypto.subtle.deriveBits({name: 'PBKDF2', hash: 'SHA-256', salt, iterations}, typed, 256));
}

/** @param {Bytes} secret @param {string} purpose @returns {Promise<Bytes>} */
async function derive(secret, purpose) {
  const material = await crypto.subtle.importKey('raw', secret, 'HKDF', false, ['deriveBits']);
  const how = {name: 'HKDF', hash: 'SHA-256', salt: utf8('procura key copy 1'), info: utf8(purpose)};
  return new Uint8Array(await crypto.subtle.deriveBits(how, material, 256));
}

/** @param {Bytes} secret @returns {Promise<CryptoKey>} */
const cipherOf = async secret =>
  crypto.subtle.importKey('raw', await derive(secret, 'key'), 'AES-GCM', false, ['encrypt', 'decrypt']);

/** The name under which the authority keeps a copy. @param {Bytes} secret @returns {Promise<string>} */
export const locatorOf = async secret => digestOf(await derive(secret, 'locator'));

/**
 * @param {string} key A `secretKeyMultibase`.
 * @param {string} did
 * @param {Bytes} secret
 * @param {string} openedBy
 * @returns {Promise<KeyCopy>}
 */
export async function seal(key, did, secret, openedBy) {
  const iv = randomBytes(12);
  const sealed = await crypto.subtle.encrypt({name: 'AES-GCM', iv, additionalData: utf8(did)}, await cipherOf(secret), utf8(key));
  return {format: 1, openedBy, nonce: toBase64url(iv), ciphertext: toBase64url(new Uint8Array(sealed))};
}

/**
 * @param {KeyCopy} copy
 * @param {string} did
 * @param {Bytes} secret
 * @returns {Promise<string | undefined>} The `secretKeyMultibase`, unless the secret is wrong.
 */
export async function unseal(copy, did, secret) {
  const how = {name: 'AES-GCM', iv: fromBase64url(copy.nonce), additionalData: utf8(did)};
  return crypto.subtle.decrypt(how, await cipherOf(secret), fromBase64url(copy.ciphertext))
    .then(key => new TextDecoder().decode(key), () => undefined);
}
