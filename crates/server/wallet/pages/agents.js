// A person's agents: each once, with what it may do and what it did.

import {review} from '../app/dialogs.js';
import {h, nodes, theirs} from '../app/dom.js';
import {moment, t} from '../app/language.js';
import {isOpen} from '../app/lock.js';
import {button, card, empty, entry, folded, form, heading, link, menu, muted, pill} from '../app/parts.js';
import {chainOf, done, rolesInForce, send, shown, standingOf} from '../app/session.js';
import {stored} from '../app/store.js';
import {reason} from '../app/trouble.js';
import {actionTitle, agentName, grantsInWords} from '../app/words.js';
import {nameField} from './delegating.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../app/types.js').Delegation} Delegation */

const LATEST = 20;

/** @param {string} agent @returns {Delegation[]} Those that have not ended. */
const running = agent => shown().delegations.filter(it => it.agent === agent && !['revoked', 'expired'].includes(standingOf(it)));

/** @param {string} agent @returns {HTMLElement} */
function state(agent) {
  const links = running(agent);
  if (links.some(it => standingOf(it) === 'good')) return pill('good', t('Active', 'Activo'));
  return links.length ? pill('doubt', t('Paused', 'En pausa')) : pill('neutral', t('Ended', 'Terminado'));
}

/** @returns {Child} */
export function agents() {
  const all = [...new Set(shown().delegations.map(it => it.agent))];
  /** @param {string} agent */
  const summary = agent => [...new Set(running(agent).flatMap(it => it.grants).flatMap(it => it.actions))].map(actionTitle).join(' · ');
  return [
    heading(t('My agents', 'Mis agentes'), t('The programs that act in your name.', 'Los programas que actúan en su nombre.')),
    menu(all.map(it => entry(`agent/${encodeURIComponent(it)}`, agentName(it), summary(it), state(it))))
      || empty(t('No agent acts for you.', 'Ningún agente actúa en su nombre.')),
    h('div', 'stack', link('delegate', t('Give an agent permission', 'Dar permiso a un agente'), 'primary')),
  ];
}

/** @param {Record<string, any>} record @returns {HTMLElement} */
function recordInWords(record) {
  const isWaiting = record.code === 'approval_required';
  const outcome = isWaiting ? pill('doubt', t('Waited for a yes', 'Esperó un sí')) : record.outcome === 'DENIED' ? pill('bad', t('Denied', 'Denegada'))
    : record.mode === 'continuation' ? pill('neutral', t('Same call, continued', 'Misma llamada, continúa'))
    : record.mode === 'dryRun' ? pill('neutral', t('Only asked', 'Solo consultó')) : pill('good', t('Allowed', 'Permitida'));
  const own = t({'procura:token': 'Get an access token', 'procura:survey': 'List what it may do', 'procura:unmapped': 'A call that has no rule'},
    {'procura:token': 'Obtener un token de acceso', 'procura:survey': 'Consultar lo que puede hacer', 'procura:unmapped': 'Una llamada sin regla'});
  const engines = Object.entries(own).find(([action]) => action === record.action)?.[1];
  return h('li', '',
    h('div', 'row', outcome, h('span', 'muted', moment(record['prov:endedAtTime']['@value']))),
    h('p', '', h('b', '', engines ?? actionTitle(record.action)), !engines && [' · ', theirs(record.resource)]),
    record.code && !isWaiting && muted(reason(record.code)?.[1]));
}

/** Each tenant has a log of its own. @param {string} agent @returns {Promise<Child>} */
async function whatItDid(agent) {
  const tenants = new Set(shown().delegations.filter(it => it.agent === agent).map(it => it.tenant));
  const records = [];
  for (const role of rolesInForce().filter(it => tenants.delete(it.tenant))) {
    const ask = {records: {agent, events: ['Decision', 'Redemption'], newestFirst: true, most: LATEST}};
    const {items} = await send({operation: 'audit:own', query: {tenant: role.tenant, ask}}, {chain: chainOf(role)});
    records.push(...items.map((/** @type {string} */ line) => JSON.parse(line)));
  }
  if (tenants.size && !records.length) return muted(t('Reading this takes a role that is in force.', 'Para leer esto necesita un rol vigente.'));
  return records.length ? h('ul', 'did', records.map(recordInWords)) : muted(t('Nothing lately.', 'Nada reciente.'));
}

/** @param {string} agent @returns {HTMLElement} */
function activity(agent) {
  const place = h('div', 'stack');
  const load = button(t('Show what it did', 'Mostrar lo que hizo'), async () => place.replaceChildren(...nodes([await whatItDid(agent)])), 'button reads');
  place.append(load);
  if (isOpen() && navigator.onLine) load.click();
  return card(h('h2', '', t('What it did', 'Lo que hizo')), place);
}

/** @param {string} agent @returns {Child} */
function controls(agent) {
  const here = `agent/${encodeURIComponent(agent)}`;
  const links = running(agent);
  /** @param {string} change @param {string} words */
  const pause = async (change, words) => done(here, words, await send({operation: 'status:change', change, target: {subject: agent}}));
  const end = {operation: 'status:change', change: 'revoke', target: {agent}};
  return h('div', 'stack',
    links.some(it => standingOf(it) === 'good') && button(t('Pause it', 'Pausarlo'),
      () => pause('suspend', t('The agent is paused. Its next request is denied.', 'El agente está en pausa. Su próxima solicitud se denegará.'))),
    links.some(it => it.status === 'suspended') && button(t('Let it go on', 'Reanudarlo'), () => pause('resume', t('The pause is over.', 'Terminó la pausa.'))),
    links.length > 0 && button(t('End it', 'Terminarlo'), async () => {
      await review({
        title: t(`End ${agentName(agent)}?`, `¿Terminar ${agentName(agent)}?`),
        words: h('p', '', t('It loses all that you gave it, and so does any agent beneath it. This cannot be undone.',
          'Pierde todo lo que usted le dio, y también cualquier agente que dependa de él. No se puede deshacer.')),
        verb: t('End it for good', 'Terminarlo definitivamente'),
        document: end,
        isGrave: true,
      });
      await done(here, t('The agent has ended. Its next request is denied.', 'El agente terminó. Su próxima solicitud se denegará.'), await send(end));
    }, 'button danger'));
}

/** @param {string} did @returns {Child} */
export function agent(did) {
  const all = shown().delegations.filter(it => it.agent === did);
  if (!all.length) return agents();
  const own = all.find(it => it.delegator === stored().did);
  const role = rolesInForce().find(it => it.tenant === own?.tenant);
  return [
    heading(agentName(did)),
    card(
      h('div', 'row', h('h2', '', t('What it may do', 'Lo que puede hacer')), state(did)),
      running(did).map(it => h('div', '', grantsInWords(it.grants, it.left), muted([t('Until ', 'Hasta el '), moment(it.validUntil),
        it.delegator !== stored().did && t(` · Given by ${agentName(it.delegator)}`, ` · Se lo dio ${agentName(it.delegator)}`)]))),
      !running(did).length && muted(t('Nothing now.', 'Nada por ahora.')),
      controls(did)),
    activity(did),
    card(h('code', 'whole', did),
      rolesInForce().length > 0 && link(`delegate/${encodeURIComponent(did)}`, t('Give it more', 'Darle más')),
      role && folded(t('Change its name', 'Cambiar su nombre'), form([nameField(did)], t('Save', 'Guardar'), async answers => {
        await send({operation: 'agent:name', agent: did, name: answers.text('name')}, {chain: chainOf(role)});
        await done(`agent/${encodeURIComponent(did)}`, t('Its name is changed.', 'Se cambió su nombre.'));
      }, 'button'))),
  ];
}
