// Govern an agent, or protect a service, with a Procura authority. It signs and asks, and judges no chain.

export {Agent} from './agent.js';
export {Service, keepBody} from './service.js';
export {Refused, Unanswered} from './signing/client.js';
export {tokenAllows} from './tokens.js';

/** @typedef {import('./service.js').Identity} Identity */
/** @typedef {import('./signing/grants.js').Grant} Grant */
