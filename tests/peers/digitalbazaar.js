// Digital Bazaar's libraries, with no network. Beside `tasks`, a question has `vectors` (the
// folder of test vectors) and may have `documents` (more contexts or DID documents, by URL).
import {readFileSync} from 'node:fs';
import {DataIntegrityProof} from '@digitalbazaar/data-integrity';
import * as ecdsaJcs from '@digitalbazaar/ecdsa-jcs-2019-cryptosuite';
import * as ecdsa from '@digitalbazaar/ecdsa-multikey';
import * as ecdsaRdfc from '@digitalbazaar/ecdsa-rdfc-2019-cryptosuite';
import * as ed25519 from '@digitalbazaar/ed25519-multikey';
import * as eddsaJcs from '@digitalbazaar/eddsa-jcs-2022-cryptosuite';
import * as eddsaRdfc from '@digitalbazaar/eddsa-rdfc-2022-cryptosuite';
import * as vc from '@digitalbazaar/vc';
import {decodeList} from '@digitalbazaar/vc-bitstring-status-list';
import jsonld from 'jsonld';
import jsigs from 'jsonld-signatures';
import {didKey} from './did-key.js';
import {answer} from './exchange.js';

const jcs = it => ({sign: it.createSignCryptosuite(), verify: it.createVerifyCryptosuite()});
const rdfc = it => ({sign: it.cryptosuite, verify: it.cryptosuite});
const SUITES = {
  'eddsa-jcs-2022': {keys: ed25519, ...jcs(eddsaJcs)},
  'eddsa-rdfc-2022': {keys: ed25519, ...rdfc(eddsaRdfc)},
  'ecdsa-jcs-2019': {keys: ecdsa, ...jcs(ecdsaJcs)},
  'ecdsa-rdfc-2019': {keys: ecdsa, ...rdfc(ecdsaRdfc)},
};

const read = path => JSON.parse(readFileSync(path, 'utf8'));
const isPresentation = document => [document.type].flat().includes('VerifiablePresentation');

function loader({vectors, documents}) {
  const index = Object.entries(read(`${vectors}/contexts/index.json`));
  const files = {
    ...Object.fromEntries(index.map(([url, {file}]) => [url, `${vectors}/contexts/${file}`])),
    'https://vocabulary.uncefact.org/untp/0.7.0/context/': `${vectors}/untp-dcc/0.7.0/context.jsonld`,
    'https://w3id.org/procura/v1': new URL('../../contexts/procura-v1.jsonld', import.meta.url),
  };
  return async url => {
    const document = documents?.[url] ??
      (url.startsWith('did:key:') ? didKey(url) : files[url] && read(files[url]));
    if (!document) throw new Error(`${url} is not at hand`);
    return {contextUrl: null, documentUrl: url, document};
  };
}

function verified(result) {
  if (result.verified) return true;
  throw result.error ?? result.credentialResults?.find(it => it.error)?.error ?? new Error('not verified');
}

await answer(question => {
  const documentLoader = loader(question);
  const verifiers = () =>
    Object.values(SUITES).map(it => new DataIntegrityProof({cryptosuite: it.verify}));
  return {
    /** Signs with a new did:key, which becomes the issuer or holder. */
    async sign({document, suite: name, curve = 'P-256', challenge, domain}) {
      const {keys, sign} = SUITES[name];
      const key = await keys.generate({curve});
      key.controller = `did:key:${key.publicKeyMultibase}`;
      key.id = `${key.controller}#${key.publicKeyMultibase}`;
      const suite = new DataIntegrityProof({signer: key.signer(), cryptosuite: sign});
      const options = {suite, documentLoader, challenge, domain};
      return isPresentation(document) ?
        vc.signPresentation({presentation: {...document, holder: key.controller}, ...options}) :
        vc.issue({credential: {...document, issuer: key.controller}, ...options});
    },

    /** Signs for the document's own issuer, with a new key of this `id`. Returns that key too. */
    async signAs({document, id}) {
      const key = await ed25519.generate({id, controller: document.issuer});
      const suite = new DataIntegrityProof({signer: key.signer(), cryptosuite: eddsaRdfc.cryptosuite});
      const credential = await vc.issue({credential: document, suite, documentLoader});
      return {credential, key: await key.export({publicKey: true})};
    },

    /** Proofs, data model and dates. Status is left to `setBits`. */
    async verify({document, challenge, domain, unsignedPresentation}) {
      const checkStatus = async () => ({verified: true});
      const options = {suite: verifiers(), documentLoader, checkStatus, challenge, domain};
      return verified(await (isPresentation(document) ?
        vc.verify({presentation: document, unsignedPresentation, ...options}) :
        vc.verifyCredential({credential: document, ...options})));
    },

    /** Every assertion proof of any document. */
    async verifyProofs({document}) {
      const purpose = new jsigs.purposes.AssertionProofPurpose();
      for (const proof of [document.proof].flat()) {
        verified(await jsigs.verify({...document, proof}, {suite: verifiers(), purpose, documentLoader}));
      }
      return true;
    },

    /** The number of statements. Safe mode fails on anything that would be dropped. */
    async expand({document}) {
      return (await jsonld.toRDF(document, {safe: true, documentLoader})).length;
    },

    /** The indexes that are set in a status list credential. */
    async setBits({document}) {
      const list = await decodeList(document.credentialSubject);
      return [...Array(list.length).keys()].filter(index => list.getStatus(index));
    },
  };
});
