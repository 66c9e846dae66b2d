// Bytes as text: base58 for keys and digests, and base64url for the rest.

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz';

/** @param {string} text @returns {Bytes} */
export const utf8 = text => new TextEncoder().encode(text);

/** @param {number} count @returns {Bytes} */
export const randomBytes = count => crypto.getRandomValues(new Uint8Array(count));

/** @param {Uint8Array} bytes @returns {string} */
export const hex = bytes => Array.from(bytes, byte => byte.toString(16).padStart(2, '0')).join('');

/** Base58btc, after the `z` that names it. @param {Uint8Array} bytes @returns {string} */
export function toMultibase(bytes) {
  let digits = '';
  for (let rest = BigInt(`0x0${hex(bytes)}`); rest > 0n; rest /= 58n) digits = BASE58[Number(rest % 58n)] + digits;
  const zeros = bytes.findIndex(byte => byte !== 0);
  return `z${'1'.repeat(zeros < 0 ? bytes.length : zeros)}${digits}`;
}

/** @param {string} text @returns {Bytes} */
export function fromMultibase(text) {
  if (!/^z[1-9A-HJ-NP-Za-km-z]{1,200}$/.test(text)) throw new SyntaxError('This is not base58 text.');
  const digits = [...text.slice(1)].map(digit => BASE58.indexOf(digit));
  const bytes = [];
  for (let rest = digits.reduce((sum, digit) => sum * 58n + BigInt(digit), 0n); rest > 0n; rest >>= 8n) {
    bytes.unshift(Number(rest & 255n));
  }
  const zeros = digits.findIndex(digit => digit !== 0);
  return Uint8Array.from([...Array(zeros < 0 ? digits.length : zeros).fill(0), ...bytes]);
}

/** @param {Uint8Array} bytes @returns {string} */
export const toBase64 = bytes => btoa(Array.from(bytes, byte => String.fromCharCode(byte)).join(''));

/** @param {Uint8Array} bytes @returns {string} */
export const toBase64url = bytes => toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');

/** @param {string} text @returns {Bytes} */
export const fromBase64url = text =>
  Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), letter => letter.charCodeAt(0));

/** @param {Bytes} bytes @returns {Promise<Bytes>} */
export const sha256 = async bytes => new Uint8Array(await crypto.subtle.digest('SHA-256', bytes));

/** A SHA-256 multihash, as in `zQm…`. @param {Bytes} bytes @returns {Promise<string>} */
export const digestOf = async bytes => toMultibase(Uint8Array.of(0x12, 0x20, ...await sha256(bytes)));
