// A passkey as the source of the secret that encrypts the key. Its own signatures are not used.

import {fromBase64url, randomBytes, toBase64url, utf8} from '../signing/encoding.js';

/** @typedef {{credential: string, secret: import('../signing/encoding.js').Bytes}} Opened */

const extensions = {prf: {eval: {first: utf8('procura key 1')}}};

/** Passkeys refuse a site that is named by its address. @returns {boolean} */
export const hasPasskeys = () => 'PublicKeyCredential' in window && !/^[\d.]+$|^\[/.test(location.hostname);

/** @param {Credential | null} answer @returns {Opened | undefined} */
function opened(answer) {
  const passkey = /** @type {PublicKeyCredential} */ (answer);
  const output = /** @type {ArrayBuffer | undefined} */ (passkey.getClientExtensionResults().prf?.results?.first);
  return output && {credential: toBase64url(new Uint8Array(passkey.rawId)), secret: new Uint8Array(output)};
}

/**
 * @param {string} [credential] Without it, the person chooses among this site's passkeys.
 * @returns {Promise<Opened | undefined>} Nothing, if the passkey cannot give a secret.
 */
export async function usePasskey(credential) {
  return opened(await navigator.credentials.get({publicKey: {
    challenge: randomBytes(32),
    allowCredentials: credential ? [{type: 'public-key', id: fromBase64url(credential)}] : [],
    userVerification: 'required',
    extensions,
  }}));
}

/** @param {string} name @returns {Promise<Opened | undefined>} Nothing, if the passkey cannot give a secret. */
export async function makePasskey(name) {
  const passkey = /** @type {PublicKeyCredential} */ (await navigator.credentials.create({publicKey: {
    rp: {name: 'Procura'},
    // A new id each time, since a passkey with the same one would replace another device's.
    user: {id: randomBytes(16), name, displayName: name},
    challenge: randomBytes(32),
    pubKeyCredParams: [-8, -7, -257].map(alg => ({type: 'public-key', alg})),
    authenticatorSelection: {residentKey: 'required', userVerification: 'required'},
    extensions,
  }}));
  // Some passkeys give their secret only when they are used.
  const willGive = passkey.getClientExtensionResults().prf?.enabled;
  return opened(passkey) ?? (willGive ? usePasskey(toBase64url(new Uint8Array(passkey.rawId))) : undefined);
}
