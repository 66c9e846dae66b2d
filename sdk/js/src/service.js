// A service that has each request decided by its authority. Whatever goes wrong on the way is a refusal.

import {gunzipSync} from 'node:zlib';
import {HEADER, argumentsIn, checkNone, checkedUrl, fill, jsonIn, malformed, refusal} from './requests.js';
import {canonical} from './signing/canonical.js';
import {Refused} from './signing/client.js';
import {digestOf} from './signing/encoding.js';

/** @typedef {import('./signing/documents.js').Json} Json */
/** @typedef {import('node:http').IncomingMessage & {params?: any, body?: any, originalUrl?: string}} Incoming */
/** @typedef {{action: string, resource: string, arguments?: import('./requests.js').Arguments, facts?: Json, signedBody?: boolean}} Seen */
/**
 * Who was allowed a request.
 * @typedef {object} Identity
 * @property {string} principal The holder of the role.
 * @property {string} actor Who signed: the principal, or the last agent.
 * @property {string} role
 * @property {string} record The id of the decision's record.
 * @property {Json} request The action, resource, purpose and arguments that were allowed.
 */

const LARGEST_BODY = 1 << 20;
const MOST_PRESENTATIONS = 32;
const METHOD_OVERRIDES = ['x-http-method-override', 'x-http-method', 'x-method-override'];

/** @type {WeakMap<object, Promise<Buffer>>} */
const bodies = new WeakMap();
/** Each request's presentations that no resolver has used. @type {WeakMap<object, {header: string, claimed: Json}[]>} */
const unused = new WeakMap();

/** For a body parser that runs first: `express.json({verify: keepBody})`. @param {object} request @param {unknown} _response @param {Buffer} bytes */
export function keepBody(request, _response, bytes) {
  bodies.set(request, Promise.resolve(bytes));
}

/** Leaves JSON, or else the bytes, in `request.body`. @param {Incoming} request @returns {Promise<Buffer>} */
async function readBody(request) {
  if (request.readableDidRead) throw new Error('The body was read before Procura saw it. Use express.json({verify: keepBody}).');
  const chunks = [];
  let length = 0;
  for await (const chunk of request) if ((length += chunk.length) <= LARGEST_BODY) chunks.push(chunk);
  if (length > LARGEST_BODY) throw refusal(413, 'limit_exceeded', 'a body that is checked may have 1 MiB at most', 'Send less, or do not sign the body.');
  const bytes = Buffer.concat(chunks);
  if (length) request.body = /json/i.test(request.headers['content-type'] ?? '') ? jsonIn(bytes) ?? bytes : bytes;
  return bytes;
}

/** @param {Incoming} request @returns {Promise<Buffer>} */
function bodyOf(request) {
  const body = bodies.get(request) ?? readBody(request);
  bodies.set(request, body);
  return body;
}

/** What a header claims. Nothing is believed by this: the authority compares it with what was seen. @param {string} header @returns {Json} */
function claimedBy(header) {
  try {
    const bytes = Buffer.from(header, 'base64url');
    return {...JSON.parse((bytes[0] === 0x7b ? bytes : gunzipSync(bytes, {maxOutputLength: LARGEST_BODY})).toString()).request};
  } catch {
    throw malformed('Procura-Presentation is not a presentation');
  }
}

/** Takes the presentation that is for this act, or else the first, so that the mismatch is recorded. @param {Incoming} request @param {Seen} seen @returns {{header: string, claimed: Json}} */
function takePresentation(request, seen) {
  const sent = String(request.headers[HEADER] ?? '').split(',', MOST_PRESENTATIONS).map(it => it.trim()).filter(Boolean);
  const left = unused.get(request) ?? sent.map(header => ({header, claimed: claimedBy(header)}));
  unused.set(request, left);
  const essence = (/** @type {Json} */ it) => JSON.stringify([it.action, it.resource, Object.entries(it.arguments ?? {}).sort()]);
  const at = left.findIndex(it => essence(it.claimed) === essence(seen));
  if (at >= 0) return left.splice(at, 1)[0];
  if (sent.length === 1 && left.length) return left.splice(0, 1)[0];
  throw refusal(401, 'malformed', `send a Procura-Presentation for ${seen.action} on ${seen.resource}`, 'An agent\'s `fetch` or `procura header` makes it.');
}

export class Service {
  #url;
  #token;

  /** @param {string} authority @param {string | undefined} token What `procura service add` printed. */
  constructor(authority, token) {
    if (!token?.trim()) throw new TypeError('The service\'s token is empty. Give the one that `procura service add` printed.');
    this.#url = `${checkedUrl(authority)}/policy/evaluate`;
    this.#token = token.trim();
  }

  /**
   * An Express middleware for one route. The resource's holes are the route's own, and `arguments`
   * names query parameters or members of a JSON body. The handler finds the `Identity` in `res.locals.procura`.
   * @param {string} action @param {string} resource @param {{arguments?: string[], signedBody?: boolean}} [more]
   * @returns {(request: Incoming, response: import('node:http').ServerResponse & {locals?: any}, next: (error?: unknown) => void) => Promise<void>}
   */
  protect(action, resource, {arguments: names = [], signedBody, ...unknown} = {}) {
    checkNone(unknown);
    return async (request, response, next) => {
      try {
        const [, path, query] = /^([^?]*)(.*)$/s.exec(request.originalUrl ?? request.url ?? '') ?? [];
        if (/%2[ef]/i.test(path) || METHOD_OVERRIDES.some(it => it in request.headers)) {
          throw malformed('the request has an encoded dot or slash, or overrides its method');
        }
        const hasBody = names.length > 0 && (await bodyOf(request)).length > 0;
        const seen = {action, resource: fill(resource, request.params ?? {}), arguments: argumentsIn(names, query, hasBody ? request.body : {}), signedBody};
        (response.locals ??= {}).procura = await this.check(request, seen);
      } catch (error) {
        if (!(error instanceof Refused)) return next(error);
        response.writeHead(error.status, {'content-type': 'application/problem+json', ...error.status === 401 && {'www-authenticate': 'Procura'}});
        return void response.end(JSON.stringify(error.problem));
      }
      next();
    };
  }

  /**
   * Has one act decided, as in a GraphQL resolver. An allow counts as the act and takes one of the
   * request's presentations. All else throws `Refused`. A body that the caller signed is always compared.
   * @param {Incoming} request @param {Seen} seen @returns {Promise<Identity>}
   */
  async check(request, seen) {
    const {header, claimed} = takePresentation(request, seen);
    const body = claimed.bodyDigest || seen.signedBody ? await bodyOf(request) : undefined;
    const bodyDigest = body && (claimed.bodyDigest || body.length) ? await digestOf(Buffer.from(body)) : undefined;
    const {action, resource, facts} = seen;
    const [status, answer] = await this.#ask(canonical({presentation: header, request: {action, resource, arguments: seen.arguments, bodyDigest}, facts}));
    const {decision, principal, actor, role, record, code, detail, expected, found, next, confirmation} = answer ?? {};
    if (status === 200 && decision === 'allow') return {principal, actor, role, record, request: answer.request};
    // Any other is about the service's own token or quota, which its caller cannot mend.
    if ([400, 403].includes(status) && code) throw new Refused(status, {status, code, detail, expected, found, next, confirmation});
    console.warn(`procura-sdk: the authority gave no decision: ${JSON.stringify(detail)}`);
    throw refusal(503, 'state_unavailable', 'the authority gave no decision', 'Try again later, or tell the service\'s operator.');
  }

  /** @param {string} body @returns {Promise<[number, Json]>} */
  async #ask(body) {
    try {
      const headers = {authorization: `Bearer ${this.#token}`, 'content-type': 'application/json'};
      const response = await fetch(this.#url, {method: 'POST', headers, body, redirect: 'error', signal: AbortSignal.timeout(30_000)});
      return [response.status, await response.json()];
    } catch {
      return [0, {detail: `${this.#url} cannot be reached, or sent no JSON`}];
    }
  }
}
