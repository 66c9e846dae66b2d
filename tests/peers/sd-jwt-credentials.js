// `@sd-jwt/sd-jwt-vc` as an issuer, a holder and a verifier. Every key is on P-256.
import {createHash, generateKeyPairSync, randomBytes, sign, verify} from 'node:crypto';
import {SDJwtVcInstance} from '@sd-jwt/sd-jwt-vc';
import {answer} from './exchange.js';

const RAW = {dsaEncoding: 'ieee-p1363'};
const hasher = (data, name) =>
  createHash(name.replace('-', '')).update(typeof data === 'string' ? data : Buffer.from(data)).digest();
const signer = key => data => sign('sha256', Buffer.from(data), {key, ...RAW}).toString('base64url');
const verifies = (key, data, signature) =>
  verify('sha256', Buffer.from(data), {key, format: 'jwk', ...RAW}, Buffer.from(signature, 'base64url'));

function newKey() {
  const {publicKey, privateKey} = generateKeyPairSync('ec', {namedCurve: 'P-256'});
  return {jwk: publicKey.export({format: 'jwk'}), signer: signer(privateKey)};
}

await answer(() => ({
  /** Issues to `holder`, a JSON Web Key, or else to a key of its own with which it also presents. */
  async issue({claims, hidden, holder, reveal, audience, nonce}) {
    const [issuer, own] = [newKey(), newKey()];
    const library = new SDJwtVcInstance({
      hasher,
      hashAlg: 'sha-256',
      saltGenerator: () => randomBytes(16).toString('base64url'),
      signer: issuer.signer,
      signAlg: 'ES256',
      kbSigner: own.signer,
      kbSignAlg: 'ES256',
    });
    const iss = `did:jwk:${Buffer.from(JSON.stringify(issuer.jwk)).toString('base64url')}`;
    const issued = await library.issue({...claims, iss, cnf: {jwk: holder ?? own.jwk}}, hidden);
    if (holder) return issued;
    const payload = {iat: Math.floor(Date.now() / 1000), aud: audience, nonce};
    return library.present(issued, reveal, {kb: {payload}});
  },

  /** The claims, if the key `issuer` signed them and the holder answered `nonce`. */
  async verify({token, issuer, nonce}) {
    const library = new SDJwtVcInstance({
      hasher,
      verifier: (data, signature) => verifies(issuer, data, signature),
      kbVerifier: (data, signature, claims) => verifies(claims.cnf.jwk, data, signature),
    });
    const {payload, kb} = await library.verify(token, {keyBindingNonce: nonce});
    return {payload, audience: kb.payload.aud};
  },
}));
