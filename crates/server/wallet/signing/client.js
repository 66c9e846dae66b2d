// A client of one authority. It signs and asks, and judges nothing.

import {digestOfJson} from './canonical.js';
import {present, sign, signRequest} from './documents.js';

/** @typedef {import('./key.js').Key} Key */
/** @typedef {import('./documents.js').Json} Json */

/** Each operation has one route. @type {Record<string, string>} */
const ROUTES = {
  admin: 'admin',
  'agent:name': 'agents/names',
  'audit:own': 'audit/own',
  consent: 'consents',
  console: 'console/links',
  credentials: 'credentials/held',
  invitation: 'invitations/accept',
  key: 'keys/keep',
  owner: 'owners',
  motion: 'motions',
  private: 'credentials/held',
  request: 'requests',
  sheet: 'admin',
  'status:change': 'status/changes',
  'status:entry': 'status/entries',
  wallet: 'credentials/held',
};
const PATIENCE_MS = 60_000;
/** A clock that is further out than this would have its signatures refused as stale. */
const MOST_DRIFT_MS = 15_000;

/** The authority said no. `problem` is its RFC 9457 document. */
export class Refused extends Error {
  /** @param {number} status @param {Json} problem */
  constructor(status, problem) {
    const compared = ['expected', 'found'].filter(name => problem[name]).map(name => `, ${name} ${problem[name]}`).join('');
    super(`${problem.code ? `${problem.code}: ` : ''}${problem.detail}${compared}${problem.next ? `. ${problem.next}` : ''}`);
    this.name = 'Refused';
    this.status = status;
    this.problem = problem;
    /** @type {string | undefined} */
    this.code = problem.code;
  }
}

/** No answer came, so nobody can tell whether the authority got the request. */
export class Unanswered extends Error {
  name = 'Unanswered';
}

export class Client {
  #drift = 0;

  /** @param {string} url The authority's own URL. @param {string} [routes] Where to reach it, if not there. */
  constructor(url, routes = url) {
    this.url = url;
    this.routes = routes;
  }

  /** The time by the authority's clock, as far as it is known. @returns {Date} */
  now() {
    return new Date(Date.now() + this.#drift);
  }

  /** A GET, or with a body a POST. @param {string} route @param {Json} [body] @returns {Promise<Json>} */
  async call(route, body) {
    let response, reply;
    try {
      // As plain text it needs no preflight from another site, which saves a round trip.
      response = await fetch(`${this.routes}/${route}`, {
        ...body && {method: 'POST', body: JSON.stringify(body)},
        credentials: 'omit',
        redirect: 'error',
        signal: AbortSignal.timeout(PATIENCE_MS),
      });
      reply = await response.json();
    } catch (cause) {
      throw new Unanswered(`${this.url} gave no usable answer.`, {cause});
    }
    const drift = Date.parse(response.headers.get('date') ?? '') - Date.now();
    this.#drift = Math.abs(drift) > MOST_DRIFT_MS ? drift : 0;
    if (!response.ok) throw new Refused(response.status, reply ?? {});
    return reply;
  }

  /**
   * Signs and sends an operation. One that is refused for this device's clock is signed again.
   * @param {Key} key @param {Json} operation @param {{chain?: Json[], motion?: Json}} [more]
   * @returns {Promise<Json>}
   */
  async request(key, operation, more = {}) {
    const route = ROUTES[operation.operation] ?? ROUTES[operation.operation.split(':')[0]];
    const send = async () => this.call(route, await signRequest(key, operation, more, this.url, this.now()));
    return send().catch(error => error.code === 'stale' ? send() : Promise.reject(error));
  }

  /**
   * Gets a draft's status entries, and signs it. Nothing else of the reply is signed.
   * @param {Key} key @param {Json[]} chain @param {Json} draft
   * @returns {Promise<Json[]>} The chain, with the new link.
   */
  async delegate(key, chain, draft) {
    const {credentialStatus} = await this.request(key, {operation: 'status:entry', credential: draft}, {chain});
    return [...chain, await sign(key, {...draft, credentialStatus}, this.now())];
  }

  /**
   * Has the authority allow a finding, and signs it with the receipt.
   * @param {Key} key @param {Json[]} chain @param {Json} draft @param {{action: string, purpose?: string}} as
   * @returns {Promise<Json>}
   */
  async assert(key, chain, draft, as) {
    const subject = draft.credentialSubject;
    const request = {...as, resource: subject.resource, bodyDigest: await digestOfJson(subject)};
    const presentation = await present(key, chain, request, this.url, this.now());
    const {credentialStatus, receipt} = await this.call('assertions', {presentation, assertion: draft});
    return sign(key, {...draft, credentialStatus, mandate: {chain, receipt}}, this.now());
  }
}
