// An Ed25519 key and its did:key. WebCrypto does the signing.

import {fromBase64url, fromMultibase, randomBytes, toMultibase} from './encoding.js';

const SECRET_PREFIX = [0x80, 0x26];
const PUBLIC_PREFIX = [0xed, 0x01];
/** What PKCS #8 puts before an Ed25519 seed. */
const PKCS8 = [0x30, 0x2e, 0x02, 0x01, 0x00, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x04, 0x22, 0x04, 0x20];

/** A new key, as a `secretKeyMultibase`. @returns {string} */
export const newSecret = () => toMultibase(Uint8Array.of(...SECRET_PREFIX, ...randomBytes(32)));

export class Key {
  #secret;

  /** @param {CryptoKey} secret @param {string} multikey */
  constructor(secret, multikey) {
    this.#secret = secret;
    this.multikey = multikey;
    this.did = `did:key:${multikey}`;
    this.id = `${this.did}#${multikey}`;
  }

  /** @param {string} secret A `secretKeyMultibase`. @returns {Promise<Key>} */
  static async from(secret) {
    const bytes = fromMultibase(secret);
    if (bytes.length !== 34 || SECRET_PREFIX.some((byte, at) => bytes[at] !== byte)) {
      throw new TypeError('This is not an Ed25519 secret key.');
    }
    const pkcs8 = Uint8Array.of(...PKCS8, ...bytes.slice(2));
    /** @param {boolean} extractable */
    const imported = extractable => crypto.subtle.importKey('pkcs8', pkcs8, 'Ed25519', extractable, ['sign']);
    // Exporting is WebCrypto's only way from a seed to its public key.
    const {x = ''} = await crypto.subtle.exportKey('jwk', await imported(true));
    return new Key(await imported(false), toMultibase(Uint8Array.of(...PUBLIC_PREFIX, ...fromBase64url(x))));
  }

  /** @param {import('./encoding.js').Bytes} message @returns {Promise<Uint8Array>} */
  async sign(message) {
    return new Uint8Array(await crypto.subtle.sign('Ed25519', this.#secret, message));
  }
}
