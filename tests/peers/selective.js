// Digital Bazaar's two suites for selective disclosure, with no network.
import {readFileSync} from 'node:fs';
import * as bbs from '@digitalbazaar/bbs-2023-cryptosuite';
import * as bls from '@digitalbazaar/bls12-381-multikey';
import {DataIntegrityProof} from '@digitalbazaar/data-integrity';
import * as ecdsa from '@digitalbazaar/ecdsa-multikey';
import * as ecdsaSd from '@digitalbazaar/ecdsa-sd-2023-cryptosuite';
import * as vc from '@digitalbazaar/vc';
import {didKey} from './did-key.js';
import {answer} from './exchange.js';

const SUITES = {
  'ecdsa-sd-2023': {library: ecdsaSd, newKey: () => ecdsa.generate({curve: 'P-256'})},
  'bbs-2023': {library: bbs, newKey: () => bls.generateBbsKeyPair({algorithm: 'BBS-BLS12-381-SHA-256'})},
};

await answer(({vectors}) => {
  const read = name => JSON.parse(readFileSync(`${vectors}/contexts/${name}`, 'utf8'));
  const documentLoader = async url => ({
    contextUrl: null,
    documentUrl: url,
    document: url.startsWith('did:key:') ? didKey(url) : read(read('index.json')[url].file),
  });
  const libraryOf = document => SUITES[document.proof.cryptosuite].library;
  return {
    /** Issues with a new did:key. */
    async sign({document, suite: name, mandatory}) {
      const key = await SUITES[name].newKey();
      key.controller = `did:key:${key.publicKeyMultibase}`;
      key.id = `${key.controller}#${key.publicKeyMultibase}`;
      const cryptosuite = SUITES[name].library.createSignCryptosuite({mandatoryPointers: mandatory});
      const suite = new DataIntegrityProof({signer: key.signer(), cryptosuite});
      return vc.issue({credential: {...document, issuer: key.controller}, suite, documentLoader});
    },

    async derive({document, reveal}) {
      const cryptosuite = libraryOf(document).createDiscloseCryptosuite({selectivePointers: reveal});
      const suite = new DataIntegrityProof({cryptosuite});
      return vc.derive({verifiableCredential: document, suite, documentLoader});
    },

    async verify({document}) {
      const suite = new DataIntegrityProof({cryptosuite: libraryOf(document).createVerifyCryptosuite()});
      const result = await vc.verifyCredential({credential: document, suite, documentLoader});
      if (!result.verified) throw result.error;
      return true;
    },
  };
});
