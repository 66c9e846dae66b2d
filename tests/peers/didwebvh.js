// The `didwebvh-ts` library.
import {createPublicKey, generateKeyPairSync, sign, verify} from 'node:crypto';
import * as webvh from 'didwebvh-ts';
import {answer} from './exchange.js';

const base58 = bytes => webvh.multibaseEncode(bytes, webvh.MultibaseEncoding.BASE58_BTC);

const verifier = {
  async verify(signature, message, key) {
    const jwk = {kty: 'OKP', crv: 'Ed25519', x: Buffer.from(key).toString('base64url')};
    return verify(null, message, createPublicKey({key: jwk, format: 'jwk'}), signature);
  },
};

function newSigner() {
  const {publicKey, privateKey} = generateKeyPairSync('ed25519');
  const key = base58(Uint8Array.from([0xed, 1, ...Buffer.from(publicKey.export({format: 'jwk'}).x, 'base64url')]));
  return {
    key,
    getVerificationMethodId: () => `did:key:${key}#${key}`,
    sign: async ({document, proof}) => ({proofValue: base58(sign(null, await webvh.prepareDataForSigning(document, proof), privateKey))}),
  };
}

await answer(() => ({
  async resolve({log}) {
    const {doc, meta} = await webvh.resolveDIDFromLog(log.trim().split('\n').map(line => JSON.parse(line)), {verifier});
    if (meta.error) throw new Error(meta.problemDetails?.detail ?? meta.error);
    return {document: doc, version: meta.versionId};
  },

  /** A log of two entries under pre-rotation. Each lists one of the Multikeys `keys` for assertions. */
  async write({keys}) {
    const signers = [newSigner(), newSigner(), newSigner()];
    const entry = async at => ({
      signer: signers[at],
      verifier,
      updateKeys: [signers[at].key],
      nextKeyHashes: [await webvh.deriveNextKeyHash(signers[at + 1].key)],
      verificationMethods: [{type: 'Multikey', publicKeyMultibase: keys[at], purpose: 'assertionMethod'}],
    });
    const first = await webvh.createDID({...await entry(0), address: 'example.org', created: '2025-01-01T00:00:00Z'});
    const {did, log} = await webvh.updateDID({...await entry(1), log: first.log, updated: '2025-02-01T00:00:00Z'});
    return {did, log: log.map(it => JSON.stringify(it)).join('\n')};
  },
}));
