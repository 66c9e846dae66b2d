// The documents that a wallet signs, in the same forms as the command line's.

import {canonical, digestOfJson} from './canonical.js';
import {digestOf, randomBytes, sha256, toBase64url, toMultibase, utf8} from './encoding.js';

/** @typedef {import('./key.js').Key} Key */
/** @typedef {import('./grants.js').Grant} Grant */
/** @typedef {Record<string, any>} Json */

const CONTEXT = ['https://www.w3.org/ns/credentials/v2', 'https://w3id.org/procura/v1'];
/** @type {Record<string, number>} */
const SECONDS = {s: 1, m: 60, h: 3600, d: 86_400, w: 604_800};

/** @param {Date} date @returns {string} */
const written = date => date.toISOString().replace(/\.000Z$/, 'Z');

/** @param {Date} date @returns {Date} */
const toSecond = date => new Date(Math.floor(date.getTime() / 1000) * 1000);

const newId = () => `urn:uuid:${crypto.randomUUID()}`;

/**
 * The time that is one term, such as `8h` or `12mo`, after another. Months follow the calendar.
 * @param {Date} from
 * @param {string} term
 * @returns {Date}
 */
export function after(from, term) {
  const [, count, unit] = /^(\d+)(s|m|h|d|w|mo|y)$/.exec(term) ?? [];
  if (!unit) throw new SyntaxError(`${term} is not a length of time. Write it like 15m, 8h, 90d or 12mo.`);
  const end = new Date(from.getTime() + Number(count) * (SECONDS[unit] ?? 0) * 1000);
  if (!SECONDS[unit]) {
    end.setUTCMonth(end.getUTCMonth() + Number(count) * (unit === 'y' ? 12 : 1));
    // A day that the month lacks has run over into the next one.
    if (end.getUTCDate() !== from.getUTCDate()) end.setUTCDate(0);
  }
  return Number.isNaN(end.getTime()) ? new Date(8.64e15) : end;
}

/** The digest by which a link is named. @param {Json} credential @returns {Promise<string>} */
export const digestOfCredential = credential => digestOfJson({...credential, proof: undefined});

/**
 * Adds an `eddsa-jcs-2022` proof, beside any that the document has.
 * @param {Key} key
 * @param {Json} document
 * @param {Date} now
 * @param {string} [audience] With one, the proof authenticates its holder there, once.
 * @returns {Promise<Json>}
 */
export async function sign(key, document, now, audience) {
  const options = {
    '@context': document['@context'],
    type: 'DataIntegrityProof',
    cryptosuite: 'eddsa-jcs-2022',
    created: written(toSecond(now)),
    verificationMethod: key.id,
    proofPurpose: audience ? 'authentication' : 'assertionMethod',
    ...audience && {domain: audience, challenge: toBase64url(randomBytes(16))},
  };
  const unsigned = canonical({...document, proof: undefined});
  const hashes = [...await sha256(utf8(canonical(options))), ...await sha256(utf8(unsigned))];
  const proof = {...options, proofValue: toMultibase(await key.sign(Uint8Array.from(hashes)))};
  return {...JSON.parse(unsigned), proof: document.proof ? [document.proof, proof].flat() : proof};
}

/**
 * One request under a chain, for one use at its audience.
 * @param {Key} key @param {Json[]} chain @param {Json} request @param {string} audience @param {Date} now
 * @returns {Promise<Json>}
 */
export function present(key, chain, request, audience, now) {
  const type = ['VerifiablePresentation', 'ActionPresentation'];
  return sign(key, {'@context': CONTEXT, type, holder: key.did, verifiableCredential: chain, request}, now, audience);
}

/**
 * One operation at an authority.
 * @param {Key} key @param {Json} request @param {{chain?: Json[], motion?: Json}} more @param {string} authority @param {Date} now
 * @returns {Promise<Json>}
 */
export function signRequest(key, request, {chain, motion}, authority, now) {
  const type = ['VerifiablePresentation', 'SignedRequest'];
  return sign(key, {'@context': CONTEXT, type, holder: key.did, verifiableCredential: chain, request, motion}, now, authority);
}

/** A chain as a file. @param {Json[]} chain @returns {Json} */
export const bundleOf = chain => ({'@context': CONTEXT, type: ['VerifiablePresentation'], verifiableCredential: chain});

/**
 * A delegation that still lacks its status entries and its proof. It never outlasts its parent.
 * @param {Json} parent
 * @param {{to: string, grants: Grant[], validFor: string, depth?: number, agentType?: string | null}} terms
 * @param {Date} now
 * @returns {Promise<Json>}
 */
export async function draftDelegation(parent, {to, grants, validFor, depth = 0, agentType}, now) {
  const from = new Date(Math.max(toSecond(now).getTime(), Date.parse(parent.validFrom)));
  const until = after(from, validFor);
  return {
    '@context': CONTEXT,
    id: newId(),
    type: ['VerifiableCredential', 'DelegationCredential', ...agentType ? [agentType] : []],
    issuer: parent.credentialSubject.id,
    validFrom: written(from),
    validUntil: until.getTime() < Date.parse(parent.validUntil) ? written(until) : parent.validUntil,
    credentialSubject: {
      id: to,
      parent: {id: parent.id, digestMultibase: await digestOfCredential(parent)},
      grants,
      maxDepth: depth,
    },
  };
}

/**
 * An outside issuer's role that still lacks its status entries and its proof.
 * @param {string} issuer @param {{type: string | null, term: string, statusService: Json}} terms @param {Json} subject @param {Date} now
 * @returns {Json}
 */
export const draftRole = (issuer, {type, term, statusService}, {id, framework, role, kind, tenant, attributes, grants}, now) => ({
  '@context': CONTEXT,
  id: newId(),
  type: ['VerifiableCredential', 'RoleCredential', ...type ? [type] : []],
  issuer,
  validFrom: written(toSecond(now)),
  validUntil: written(after(toSecond(now), term)),
  credentialSubject: {id, framework, role, kind, tenant, attributes, grants},
  statusService,
});

/**
 * A territory's consent, which lasts as long as its sovereign's role.
 * @param {Json} role @param {{territory: string, purposes: string[], terms?: string}} consent @param {Date} now
 * @returns {Json}
 */
export const draftConsent = (role, consent, now) => ({
  '@context': CONTEXT,
  id: newId(),
  type: ['VerifiableCredential', 'ConsentCredential'],
  issuer: role.credentialSubject.id,
  validFrom: written(toSecond(now)),
  validUntil: role.validUntil,
  credentialSubject: {id: role.statusService.id, ...consent},
});

/**
 * A finding that the authority has still to allow.
 * @param {string} issuer @param {string} resource @param {unknown} finding @param {Date} now
 * @returns {Json}
 */
export const draftAssertion = (issuer, resource, finding, now) => ({
  '@context': CONTEXT,
  id: newId(),
  type: ['VerifiableCredential', 'AssertionCredential'],
  issuer,
  validFrom: written(toSecond(now)),
  credentialSubject: {resource, finding},
});

/** An unsigned motion that can be used once within a week. @param {Json} proposal @param {Date} now @returns {Json} */
export const newMotion = (proposal, now) => ({
  '@context': CONTEXT,
  id: newId(),
  type: ['Motion'],
  validFrom: written(toSecond(now)),
  validUntil: written(after(toSecond(now), '7d')),
  proposal,
});

/**
 * Whether a document is a motion and nothing else, and shows the very change that it binds. Someone
 * else wrote it, and a signature on it must not be good for any other purpose.
 * @param {Json} motion
 * @returns {Promise<boolean>}
 */
export async function isPlainMotion(motion) {
  /** @param {unknown} object @param {string[]} names */
  const hasOnly = (object, names) => typeof object === 'object' && Object.keys(object ?? {'': 0}).every(it => names.includes(it));
  const proposal = motion?.proposal;
  return hasOnly(motion, ['@context', 'id', 'type', 'validFrom', 'validUntil', 'proposal', 'proof'])
    && JSON.stringify([motion['@context'], motion.type]) === JSON.stringify([CONTEXT, ['Motion']])
    && hasOnly(proposal, ['authority', 'action', 'resource', 'bodyDigest', 'body', 'arguments'])
    && [motion.id, proposal.action, proposal.resource, proposal.body ?? ''].every(it => typeof it === 'string')
    && !Number.isNaN(Date.parse(motion.validUntil))
    && (proposal.body === undefined || await digestOf(utf8(proposal.body)) === proposal.bodyDigest);
}
