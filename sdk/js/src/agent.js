// An agent: a key, the chains that it holds, and its authority.

import {setTimeout as sleep} from 'node:timers/promises';
import {gzipSync} from 'node:zlib';
import {chainsIn, keep, openSecret} from './home.js';
import {HEADER, argumentsIn, checkNone, checkedUrl, fill, jsonIn, refusal, scalars} from './requests.js';
import {canonical} from './signing/canonical.js';
import {Client, Refused, Unanswered} from './signing/client.js';
import {bundleOf, draftDelegation, present} from './signing/documents.js';
import {digestOf} from './signing/encoding.js';
import {intersect, within} from './signing/grants.js';
import {Key, newSecret} from './signing/key.js';

/** @typedef {import('./signing/documents.js').Json} Json */
/** @typedef {import('./signing/grants.js').Grant} Grant */
/** @typedef {string | Grant | (string | Grant)[]} Allow A grant, as `data:read=parcels/**` or as in a credential, or several. */
/** @typedef {{action: string, resource: string, purpose?: string, arguments?: import('./requests.js').Arguments, body?: Uint8Array | string}} Act */

/** @param {Allow} allow @returns {Grant[]} */
const grantsOf = allow => [allow].flat().map(grant => {
  if (typeof grant !== 'string') return grant;
  const [, actions, resource] = /^([^=]+)=(.+)$/.exec(grant) ?? [];
  if (!resource) throw new SyntaxError(`${grant} is not a grant. Write ACTIONS=PATTERN, like data:read=parcels/huila/**.`);
  return {actions: actions.split(',').map(it => it.trim()), resource};
});

/** @param {Json[]} chain @returns {Json} */
const leaf = chain => chain[chain.length - 1];

/** `undefined` for a whole role. @param {Json[]} chain @param {Act} act @returns {Grant[] | undefined} */
const grantsFor = (chain, {action, resource}) => leaf(chain).credentialSubject.grants
  ?.filter((/** @type {Grant} */ it) => it.actions.includes(action) && intersect(it.resource, resource) === resource);

/** The purpose to which all of these are limited, if there is just one. @param {Grant[]} [grants] @returns {string | undefined} */
function onlyPurpose(grants) {
  const purposes = [...new Set(grants?.flatMap(it => it.purposes ?? [undefined]))];
  return purposes.length === 1 ? purposes[0] : undefined;
}

/** The first that passes, without asking if there is no choice. @param {Json[][]} chains @param {(chain: Json[]) => Promise<boolean>} passes @returns {Promise<Json[] | undefined>} */
async function first(chains, passes) {
  for (const chain of chains) if (chains.length === 1 || await passes(chain)) return chain;
  return chains[0];
}

export class Agent {
  #key;
  #client;
  /** @type {string | undefined} */
  #folder;
  /** @type {Json[][]} */
  #chains = [];

  /** Use `create` or `open`. @private @param {Key} key @param {Client} client */
  constructor(key, client) {
    if (!(key instanceof Key)) throw new TypeError('Make an agent with `await Agent.open(folder, authority)` or `await Agent.create(authority)`.');
    this.#key = key;
    this.#client = client;
    this.did = key.did;
  }

  /** An agent in memory, with a new key or with this `secretKeyMultibase`. @param {string} authority @param {string} [secret] @returns {Promise<Agent>} */
  static async create(authority, secret = newSecret()) {
    return new Agent(await Key.from(secret), new Client(checkedUrl(authority)));
  }

  /** The agent that is kept in this folder. A new one is made if there is none. @param {string} folder @param {string} authority @returns {Promise<Agent>} */
  static async open(folder, authority) {
    const agent = await Agent.create(authority, await openSecret(folder));
    [agent.#folder, agent.#chains] = [folder, chainsIn(folder)];
    return agent;
  }

  /** Those that it holds, newest first. @returns {Json[][]} */
  get chains() {
    return this.#chains.toReversed().sort((a, b) => Date.parse(leaf(b).validFrom) - Date.parse(leaf(a).validFrom));
  }

  /** Holds a role or a delegation that was made out to it. The authority judges it at each use. @param {Json | string} bundle */
  async add(bundle) {
    const document = typeof bundle === 'string' ? JSON.parse(bundle.trim()) : bundle;
    const chain = [document?.verifiableCredential ?? document].flat();
    const holder = leaf(chain)?.credentialSubject?.id;
    if (!holder) throw new TypeError('This is not a credential or a bundle, as `procura delegate` prints one.');
    if (holder !== this.did) throw new TypeError(`This was given to ${JSON.stringify(holder)}, and not to ${this.did}.`);
    if (this.#chains.some(it => canonical(it) === canonical(chain))) return;
    this.#chains = [...this.#chains.filter(it => canonical(leaf(it)) !== canonical(leaf(chain))), chain];
    if (this.#folder) await keep(this.#folder, chain);
  }

  /** The same key with this one chain, so that work for one caller never rests on another's. @param {Json | string} bundle @returns {Promise<Agent>} */
  async under(bundle) {
    const agent = new Agent(this.#key, this.#client);
    await agent.add(bundle);
    return agent;
  }

  /** Fetches what has been left for it at the authority. */
  async sync() {
    const {credentials, bundles} = await this.#client.request(this.#key, {operation: 'credentials:held'});
    for (const document of [...credentials, ...bundles]) await this.add(document);
  }

  /**
   * Asks a person for a delegation. Show them the `link` and `code`, and then `wait`.
   * @param {string} person @param {Allow} allow @param {string} reason @param {{validFor?: string}} [more]
   * @returns {Promise<{id: string, link: string, code: string}>}
   */
  async ask(person, allow, reason, {validFor = '1h'} = {}) {
    const {id, link, code} = await this.#client.request(this.#key, {operation: 'request:ask', from: person, grants: grantsOf(allow), validFor, reason});
    return {id, link, code};
  }

  /**
   * Returns once the person has said yes to a request, or to the `confirmation` of a denial.
   * @param {{id: string} | string} asked @param {{signal?: AbortSignal}} [more]
   */
  async wait(asked, {signal = AbortSignal.timeout(86_400_000)} = {}) {
    for (;; await sleep(1000, undefined, {signal})) {
      const {state} = await this.#client.call('requests/state', {id: typeof asked === 'string' ? asked : asked.id})
        .catch(error => error instanceof Unanswered ? {state: 'open'} : Promise.reject(error));
      if (state === 'approved') return this.sync();
      if (state !== 'open') throw refusal(403, 'not_permitted', `the request is ${state}`, 'Ask again only if the person wants that.');
    }
  }

  /**
   * Gives a sub-agent the part of `allow` that it holds itself, with its own limits.
   * @param {string} to @param {Allow} allow @param {{validFor?: string, depth?: number}} [more]
   * @returns {Promise<Json>} The bundle.
   */
  async delegate(to, allow, {validFor = '1h', depth = 0} = {}) {
    const fitted = (/** @type {Json[]} */ chain) => grantsOf(allow).flatMap(it => within(it, leaf(chain).credentialSubject.grants));
    const chain = await this.#living(this.#current().filter(it => fitted(it).length && leaf(it).credentialSubject.maxDepth !== 0));
    if (!chain) throw refusal(403, 'scope_exceeded', 'this agent may pass none of that on', 'It needs a delegation that covers it, made with `--depth`.');
    const {agentType} = await this.#client.call('framework/titles');
    const draft = await draftDelegation(leaf(chain), {to, grants: fitted(chain), validFor, depth, agentType}, this.#client.now());
    const longer = await this.#client.delegate(this.#key, chain, draft);
    await this.#client.request(this.#key, {operation: 'credentials:keep'}, {chain: longer});
    return bundleOf(longer);
  }

  /**
   * Signs one request, for one use within a minute, under the newest chain that is good for it.
   * @param {Act} act @param {string} [audience] @returns {Promise<Json>}
   */
  async present(act, audience = this.#client.url) {
    const {action, resource, body} = act;
    const bodyDigest = body === undefined ? undefined : await digestOf(Buffer.from(body));
    /** @param {Json[]} chain */
    const sign = chain => {
      const purpose = act.purpose ?? onlyPurpose(grantsFor(chain, act));
      const request = {action, resource, purpose, bodyDigest, arguments: Object.keys(act.arguments ?? {}).length ? act.arguments : undefined};
      return present(this.#key, chain, request, audience.replace(/\/+$/, ''), this.#client.now());
    };
    // A person's yes, or a fact that the service states, may still come.
    const mayPass = (/** @type {unknown} */ error) => !(error instanceof Refused) || ['approval_required', 'fact_missing'].includes(error.code ?? '');
    const current = this.#current();
    const chain = await first(current.filter(it => grantsFor(it, act)?.length !== 0),
      async it => this.#client.call('policy/evaluate', {presentation: await sign(it), dryRun: true}).then(() => true, mayPass));
    // With none, the authority explains and records the denial.
    return sign(chain ?? current[0]);
  }

  /** The same as `present`, as the value of the `Procura-Presentation` header. @param {Act} act @param {string} audience @returns {Promise<string>} */
  async header(act, audience) {
    return gzipSync(JSON.stringify(await this.present(act, audience))).toString('base64url');
  }

  /** Has the authority decide and record a request. A denial throws `Refused`. @param {Act} act @returns {Promise<Json>} */
  async evaluate(act) {
    const answer = await this.#client.call('policy/evaluate', {presentation: await this.present(act)});
    if (answer?.decision !== 'allow') throw new Unanswered(`${this.#client.url} gave no decision. Check the authority's URL.`);
    return answer;
  }

  /**
   * An access token for a service, for up to 15 minutes. It holds one chain: the newest in force that a token can carry.
   * @param {string} audience @param {string} [purpose] @returns {Promise<string>}
   */
  async token(audience, purpose) {
    const fits = (/** @type {Grant} */ it) => !it.uses && !it.budgets && !it.confirm;
    const chain = await this.#living(this.#current().filter(it => leaf(it).credentialSubject.grants?.some(fits) ?? true));
    if (!chain) throw refusal(403, 'not_permitted', 'no token carries a grant that is counted or confirmed', 'Sign each request, with `fetch`.');
    purpose ??= onlyPurpose(leaf(chain).credentialSubject.grants);
    const request = {action: 'procura:token', resource: 'token', purpose, arguments: {audience: audience.replace(/\/+$/, '')}};
    const presentation = await present(this.#key, chain, request, this.#client.url, this.#client.now());
    return (await this.#client.call('token', {presentation})).access_token;
  }

  /**
   * A `fetch` that signs each request. `action` may differ by method, or be a list of acts, one for
   * each GraphQL resolver. The resource is the URL's path and the audience its origin, unless they
   * are given. `arguments` names query parameters, or members of a JSON body.
   * @param {string | Record<string, string> | Act[]} action
   * @param {{resource?: string, arguments?: string[], purpose?: string, audience?: string, signBody?: boolean}} [more]
   * @returns {typeof fetch}
   */
  fetch(action, {resource, arguments: names = [], purpose, audience, signBody = true, ...unknown} = {}) {
    checkNone(unknown);
    return async (input, init) => {
      // A redirect would hand the presentation to another address.
      const request = new Request(input, {redirect: 'manual', ...init});
      const [url, bytes] = [new URL(request.url), new Uint8Array(await request.clone().arrayBuffer())];
      const acts = Array.isArray(action) ? action : [{
        action: typeof action === 'string' ? action : action[request.method],
        resource: resource ?? decodeURIComponent(url.pathname.slice(1)),
        arguments: argumentsIn(names, url.search, names.length && jsonIn(bytes)),
      }];
      if (acts.some(it => !it.action)) throw new TypeError(`No action is named for ${request.method}.`);
      const body = signBody && bytes.length ? bytes : undefined;
      const headers = await Promise.all(acts.map(it => this.header({purpose, ...it, body}, audience ?? url.origin)));
      request.headers.set(HEADER, headers.join(','));
      return fetch(request);
    };
  }

  /**
   * Wraps a tool function, so that each call is decided first. The resource's holes, and `arguments`,
   * are members of the function's first parameter.
   * @template {[Record<string, any>, ...any[]]} Given, Result
   * @param {{action: string, resource: string, arguments?: string[], purpose?: string}} rule
   * @param {(...given: Given) => Result} tool
   * @returns {(...given: Given) => Promise<Awaited<Result>>}
   */
  guard({action, resource, arguments: names = [], purpose, ...unknown}, tool) {
    checkNone(unknown);
    /** @returns {Promise<Awaited<Result>>} */
    return async (/** @type {Given} */ ...given) => {
      // A copy, since the caller may change its object while the authority decides.
      const input = {...given[0]};
      await this.evaluate({action, resource: fill(resource, input), arguments: scalars(names, input), purpose});
      return await tool(.../** @type {Given} */ ([input, ...given.slice(1)]));
    };
  }

  /** Those that have not run out, or else all. @returns {Json[][]} */
  #current() {
    const chains = this.chains;
    if (!chains.length) throw refusal(403, 'not_permitted', 'this agent holds no delegation', 'Call `ask` and `wait`, `sync` or `add`.');
    const current = chains.filter(it => Date.parse(leaf(it).validUntil) >= this.#client.now().getTime());
    return current.length ? current : chains;
  }

  /** The first that is not revoked or suspended, or else the first. @param {Json[][]} chains @returns {Promise<Json[] | undefined>} */
  #living(chains) {
    return first(chains, async it => (await this.#client.call('status/chains', bundleOf(it))).links.every((/** @type {unknown} */ link) => link === 'good'));
  }
}
