// Credentials in the formats that Procura verifies and does not sign, each by its own library.
import {createHash, generateKeyPairSync, sign} from 'node:crypto';
import {readFileSync} from 'node:fs';
import {util as ebsi} from '@cef-ebsi/key-did-resolver';
import {createCredential, createList} from '@digitalbazaar/vc-revocation-list';
import {ES256KSigner} from 'did-jwt';
import {createVerifiableCredentialJwt, normalizeCredential} from 'did-jwt-vc';
import * as jose from 'jose';
import jsonld from 'jsonld';
import {answer} from './exchange.js';

const read = path => JSON.parse(readFileSync(path, 'utf8'));
const encode = jose.base64url.encode;
const didJwk = jwk => `did:jwk:${encode(JSON.stringify(jwk))}`;

/** `kind` is a curve, `Ed25519` or `RSA`. */
function newKey(kind, modulusLength = 2048) {
  const type = {RSA: 'rsa', Ed25519: 'ed25519'}[kind] ?? 'ec';
  const pair = generateKeyPairSync(type, {namedCurve: kind, modulusLength});
  const [jwk, secret] = [pair.publicKey, pair.privateKey].map(it => it.export({format: 'jwk'}));
  return {...pair, jwk, secret};
}

const didDocument = (id, method) => ({
  '@context': ['https://www.w3.org/ns/did/v1'],
  id,
  verificationMethod: [{id: `${id}#key`, type: 'JsonWebKey2020', controller: id, ...method}],
  assertionMethod: [`${id}#key`],
});

const proofOf = (type, {issuer, issuanceDate}) =>
  ({type, created: issuanceDate, proofPurpose: 'assertionMethod', verificationMethod: `${issuer}#key`});

async function graphHash(document, vectors) {
  const index = read(`${vectors}/contexts/index.json`);
  const documentLoader = async url =>
    ({documentUrl: url, document: read(`${vectors}/contexts/${index[url].file}`)});
  const quads = await jsonld.canonize(document, {format: 'application/n-quads', documentLoader});
  return createHash('sha256').update(quads).digest();
}

async function detached(payload, privateKey) {
  const jws = await new jose.FlattenedSign(payload)
    .setProtectedHeader({alg: 'PS256', b64: false, crit: ['b64']}).sign(privateKey);
  return `${jws.protected}..${jws.signature}`;
}

await answer(({vectors}) => ({
  /** A JWT by `jose`, or by Node.js where that refuses, with its key in every spelling. */
  async jwt({document, kind, alg, bits}) {
    const {privateKey, publicKey, jwk} = newKey(kind, bits);
    const header = {alg, typ: 'vc+jwt', kid: `${document.issuer}#key`};
    const unsigned = [header, document].map(it => encode(JSON.stringify(it))).join('.');
    const byNode = () =>
      encode(sign('sha256', Buffer.from(unsigned), {key: privateKey, dsaEncoding: 'ieee-p1363'}));
    const token = alg === 'ES256K' || bits ? `${unsigned}.${byNode()}` :
      await new jose.SignJWT(document).setProtectedHeader(header).sign(privateKey);
    const parts = [jwk.x, jwk.y].filter(Boolean).map(it => Buffer.from(it, 'base64url'));
    const raw = kind === 'RSA' ? publicKey.export({type: 'pkcs1', format: 'der'}) :
      Buffer.concat(jwk.y ? [Buffer.of(4), ...parts] : parts);
    const pem = publicKey.export({type: 'spki', format: 'pem'});
    return {token, jwk, pem, hex: raw.toString('hex'), base64: raw.toString('base64')};
  },

  /** An ES256K JWT by `did-jwt-vc`, and the `JwtProof2020` that it makes of that. */
  async didJwtVc({document}) {
    const {jwk, secret} = newKey('secp256k1');
    const signer = ES256KSigner(jose.base64url.decode(secret.d));
    const did = didJwk(jwk);
    const named = {...document, issuer: {...document.issuer, id: did}};
    const token = await createVerifiableCredentialJwt(named, {did, signer, alg: 'ES256K'});
    return {token, copy: normalizeCredential(token)};
  },

  /** A JWT by a `did:key` as EBSI's library writes it. */
  async ebsi({document}) {
    const {privateKey, jwk} = newKey('P-256');
    const did = ebsi.createDid(jwk);
    return new jose.SignJWT({iss: did, vc: {...document, issuer: did}})
      .setProtectedHeader({alg: 'ES256', typ: 'JWT', kid: `${did}#${did.slice('did:key:'.length)}`})
      .sign(privateKey);
  },

  /** DIDKit's proof of a `type`, by a did:key that is never fetched. */
  async didkit({document, kind, type}) {
    const {default: didkit} = await import('@spruceid/didkit-wasm-node');
    const key = JSON.stringify(newKey(kind).secret);
    const verificationMethod = await didkit.keyToVerificationMethod('key', key);
    const unsigned = JSON.stringify({...document, issuer: didkit.keyToDID('key', key)});
    const options = JSON.stringify({type, verificationMethod, proofPurpose: 'assertionMethod'});
    return JSON.parse(await didkit.issueCredential(unsigned, options, key));
  },

  /** An `RsaSignature2018`, from `jsonld` and `jose`. */
  async rsa2018({document}) {
    const {privateKey, publicKey} = newKey('RSA');
    const proof = proofOf('RsaSignature2018', document);
    const parts = [{'@context': document['@context'], ...proof}, document];
    const hashes = await Promise.all(parts.map(it => graphHash(it, vectors)));
    proof.jws = await detached(Buffer.concat(hashes), privateKey);
    const publicKeyPem = publicKey.export({type: 'spki', format: 'pem'});
    const keys = didDocument(document.issuer, {type: 'RsaVerificationKey2018', publicKeyPem});
    return {credential: {...document, proof}, keys};
  },

  /** As Gaia-X's tools sign: the document's hash alone, in hexadecimal. */
  async gaiaX({document, x5u}) {
    const {privateKey, jwk} = newKey('RSA');
    const hash = (await graphHash(document, vectors)).toString('hex');
    const jws = await detached(Buffer.from(hash), privateKey);
    const proof = {...proofOf('JsonWebSignature2020', document), jws};
    const keys = didDocument(document.issuer, {publicKeyJwk: {...jwk, alg: 'PS256', x5u}});
    return {credential: {...document, proof}, keys};
  },

  /** An unsigned RevocationList2020 by Digital Bazaar. */
  async revocationList({id, revoked}) {
    const list = await createList({length: 131072});
    revoked.forEach(index => list.setRevoked(index, true));
    return createCredential({id, list});
  },
}));
