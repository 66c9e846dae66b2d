// The wallet's dealings with its authority: keeping up to date, and sending changes.

import {Client, Refused, Unanswered} from '../signing/client.js';
import {newMotion} from '../signing/documents.js';
import {review} from './dialogs.js';
import {h} from './dom.js';
import {t} from './language.js';
import {unlocked} from './lock.js';
import {motionInWords} from './motion-words.js';
import {go, notice} from './parts.js';
import {keepPrivate} from './private.js';
import {setting, store, stored} from './store.js';
import {Cancelled, Explained, detail} from './trouble.js';

/** @typedef {import('../signing/documents.js').Json} Json */
/** @typedef {import('./types.js').Role} Role */
/** @typedef {import('./types.js').Shown} Shown */

export const client = new Client(setting('authority'), new URL(`${setting('routes')}/`, location.href).href.slice(0, -1));

/** @type {Shown} */
const NOTHING = {
  name: null, credentials: [], roles: [], waiting: [], names: {}, delegations: [], requests: [], motions: [], seats: [], keyCopies: [],
};

/** What the authority last said. @returns {Shown} */
export const shown = () => stored().shown ?? NOTHING;

/** @param {string} time @returns {boolean} */
export const isPast = time => Date.parse(time) < client.now().getTime();

/** A copy may be old, and then a role or a delegation may have ended since. @param {{standing: string, validUntil: string}} link @returns {string} */
export const standingOf = link => link.standing !== 'revoked' && isPast(link.validUntil) ? 'expired' : link.standing;

/** Of each role in each tenant, the one in force that lasts longest. @returns {Role[]} */
export function rolesInForce() {
  const good = shown().roles.filter(role => standingOf(role) === 'good' && shown().credentials.some(it => it.id === role.id));
  good.sort((a, b) => Date.parse(a.validUntil) - Date.parse(b.validUntil));
  /** @param {Role} role */
  const kind = role => JSON.stringify([role.role, role.tenant, role.powers, {...chainOf(role)[0].credentialSubject}]);
  return [...new Map(good.map(role => [kind(role), role])).values()];
}

/** @param {{id: string}} role @returns {Json[]} */
export function chainOf(role) {
  const credential = shown().credentials.find(it => it.id === role.id);
  if (!credential) throw new Explained(t('You no longer hold this role.', 'Usted ya no tiene este rol.'));
  return [credential];
}

export async function learnAbout() {
  store({about: /** @type {import('./types.js').About} */ (await client.call('framework/titles'))});
}

/** Signs and sends. @param {Json} operation @param {{chain?: Json[], motion?: Json}} [more] @returns {Promise<Json>} */
export async function send(operation, more) {
  // Known to be offline: there is no need to make anyone unlock first.
  if (!navigator.onLine) throw new Unanswered();
  return client.request(await unlocked(), operation, more);
}

/** Until the authority knows this key, it keeps nothing for it. The copies then wait here. */
async function sendCopies() {
  for (const copy of stored().unsent ?? []) {
    try {
      await send({operation: 'key:keep', ...copy});
    } catch (error) {
      if (error instanceof Refused) return;
      throw error;
    }
    store({unsent: stored().unsent?.filter(it => it.locator !== copy.locator)});
  }
}

/** When the recovery code that the authority keeps was made, or 0. @param {Shown} said @returns {number} */
const recoveryTime = said => Date.parse(said.keyCopies.find(it => it.openedBy === 'recovery')?.created ?? '') || 0;

/** A restored authority may have lost the code that the person has on paper. @returns {import('./types.js').Child} */
export const lostRecovery = () => recoveryTime(shown()) < (stored().newestRecovery ?? 0)
  && shown().roles.length + (shown().communities?.length ?? 0) > 0 && notice('bad',
  t('The authority has lost your latest recovery code, and an earlier one may work again. ',
    'La autoridad perdió su último código de recuperación, y puede que uno anterior sirva otra vez. '),
  h('a', {href: '#/recovery-code'}, t('Make a new one now.', 'Cree uno nuevo ahora.')));

/** Keeps the private values that wait, and only then has the authority forget them. @param {Shown} said */
async function takePrivate({credentials, privateAttributes}) {
  const roles = [];
  for (const role of credentials) {
    const values = privateAttributes?.[role.id];
    if (values && await keepPrivate(role, values)) roles.push(role.id);
  }
  // If this fails, the next update asks again.
  if (roles.length > 0) await send({operation: 'private:forget', roles}).catch(() => undefined);
}

export async function update() {
  if (!navigator.onLine) throw new Unanswered();
  await unlocked();
  await Promise.all([learnAbout(), sendCopies()]);
  let now;
  try {
    now = /** @type {Shown} */ (await send({operation: 'wallet:show'}));
  } catch (error) {
    if (!(error instanceof Refused && error.code === 'not_permitted')) throw error;
    // The authority does not know this key yet, or has moved its owner to another.
    const isReplaced = /was rebound to/.test(error.problem.detail);
    return store({shown: NOTHING, shownAt: client.now().toISOString(), isReplaced});
  }
  await takePrivate(now);
  // Another issuer's role is still good, even if the authority has lost its signed copy.
  const isLost = (/** @type {Json} */ it) =>
    it.issuer !== stored().about?.authority && now.roles.some(role => role.id === it.id) && !now.credentials.some(kept => kept.id === it.id);
  const proposed = Object.entries(stored().proposed ?? {}).filter(([id]) => now.motions.some(it => it.id === id));
  store({
    shown: {...now, privateAttributes: undefined, credentials: [...now.credentials, ...shown().credentials.filter(isLost)]},
    shownAt: client.now().toISOString(),
    proposed: Object.fromEntries(proposed),
    isReplaced: false,
    newestRecovery: Math.max(stored().newestRecovery ?? 0, recoveryTime(now)),
  });
}

/**
 * Tells of a change that the authority has acknowledged, on the page that follows it.
 * @param {string} route @param {import('./types.js').Child} words @param {Json} [reply]
 */
export async function done(route, words, reply = {}) {
  const isCurrent = await update().then(() => true, () => false);
  const warnings = [reply.warning ?? [], reply.warnings ?? []].flat();
  go(route, [
    notice('good', words),
    warnings.map(warning => notice('doubt', detail(warning))),
    !isCurrent && notice('doubt', t('The wallet could not be updated afterwards, so this page may not show it yet.',
      'La billetera no se pudo actualizar después, así que puede que esta página aún no lo muestre.')),
  ]);
}

/**
 * Sends a change. If it takes a motion, the person may leave that motion for its signers.
 * @param {Json} operation @param {{id: string}} [role]
 * @returns {Promise<Json>}
 */
export async function change(operation, role) {
  try {
    return await send(operation, {chain: role && chainOf(role)});
  } catch (error) {
    if (!(error instanceof Refused && error.problem.proposal)) throw error;
    const motion = newMotion(error.problem.proposal, client.now());
    await review({
      title: t('Others must approve this', 'Otras personas deben aprobar esto'),
      words: [motionInWords(motion), h('p', '', t('Nothing changes until they have signed and you have carried it out.',
        'Nada cambia hasta que firmen y usted lo ejecute.'))],
      verb: t('Send it to them', 'Enviárselo'),
      document: motion,
    });
    const {id} = await send({operation: 'motion:send'}, {motion});
    store({proposed: {...stored().proposed, [id]: {operation, role: role?.id}}});
    await done(`motion/${encodeURIComponent(id)}`, t('The motion waits for its signers. Tell them to open their wallets.',
      'La moción espera sus firmas. Pídales que abran sus billeteras.'));
    throw new Cancelled();
  }
}
