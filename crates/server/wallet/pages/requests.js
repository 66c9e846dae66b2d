// Answering an agent: what it would really be allowed, apart from what it says.

import {h, theirs} from '../app/dom.js';
import {length, moment, t} from '../app/language.js';
import {button, card, facts, form, group, heading, link, muted, notice, select, tick} from '../app/parts.js';
import {chainOf, client, done, isPast, rolesInForce, send, shown, update} from '../app/session.js';
import {Explained} from '../app/trouble.js';
import {actionTitle, agentName, limitsInWords, placeText, quotation, roleTitle} from '../app/words.js';
import {after} from '../signing/documents.js';
import {intersect, within} from '../signing/grants.js';
import {TERMS, confirmTick, give, nameField} from './delegating.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../app/types.js').AgentRequest} AgentRequest */
/** @typedef {import('../app/types.js').Role} Role */
/** @typedef {import('../signing/grants.js').Grant} Grant */

/** The roles that can give any of what is asked, with the one that gives most first. @param {Grant[]} grants @returns {Role[]} */
export function rolesFor(grants) {
  /** @param {Role} role */
  const reach = ({powers: {delegable}}) => grants.flatMap(grant => grant.actions
    .filter(action => delegable?.actions.includes(action) && intersect(grant.resource, delegable.everything))).length;
  return rolesInForce().filter(reach).sort((a, b) => reach(b) - reach(a));
}

/** A link to the same page for each other role. @param {Role[]} roles @param {Role} role @param {string} route @returns {Child} */
export const otherRoles = (roles, role, route) => roles.filter(it => it !== role).map(it => link(`${route}/${encodeURIComponent(it.id)}`,
  t(`Answer as ${roleTitle(it.role, it.tenant)}`, `Responder como ${roleTitle(it.role, it.tenant)}`), 'plain'));

/** What the role's tenant and its own limits leave of each grant. An action that it lacks stays, to be shown as such. @param {Grant[]} grants @param {Role} role @returns {(Grant & {isBeyond?: boolean})[]} */
export const fitted = (grants, role) => grants.flatMap(grant => {
  const resource = intersect(grant.resource, role.powers.delegable?.everything ?? '**');
  const parts = resource ? within({...grant, resource}, chainOf(role)[0].credentialSubject.grants) : [];
  const actions = grant.actions.filter(action => !parts.some(it => it.actions.includes(action)));
  return [...parts, ...actions.length ? [{...grant, actions, isBeyond: true}] : []];
});

/** @param {Grant & {isBeyond?: boolean}} grant @param {number} at @param {import('../app/types.js').Delegable} delegable @param {boolean} [isTicked] @returns {HTMLElement} */
export function grantChoices(grant, at, {actions, onOwnResources, resources}, isTicked = true) {
  const own = resources.flatMap(it => intersect(grant.resource, `${it}/**`) ?? []);
  const places = [...new Set([grant.resource, ...own])];
  const isOthers = !own.length && grant.actions.some(it => onOwnResources.includes(it));
  return group([t('On ', 'Sobre '), theirs(placeText(grant.resource))],
    grant.actions.map(action => !grant.isBeyond && actions.includes(action)
      ? tick(`action${at}`, action, actionTitle(action), isTicked)
      : muted([h('s', '', actionTitle(action)), t(': this role cannot give this.', ': este rol no puede dar esto.')])),
    h('div', 'limits', limitsInWords(grant)),
    isOthers && muted(t('Nothing there is listed as yours. The agent gets only what your own role reaches.',
      'Nada de eso figura como suyo. El agente solo obtiene lo que alcanza su propio rol.')),
    places.length > 1 && select(t('Narrow it to', 'Limitarlo a'), `place${at}`,
      places.map(it => [it, it === grant.resource ? t('As it asked', 'Como lo pidió') : placeText(it)])));
}

/** @param {AgentRequest} request @param {{grants: Grant[], validFor: string, reason: string}} asked @param {string} [roleId] @returns {Child} */
function forDelegation({id, agent}, {grants: wanted, validFor, reason}, roleId) {
  const roles = rolesFor(wanted);
  const role = roles.find(it => it.id === roleId) ?? roles.at(0);
  const grants = role ? fitted(wanted, role) : wanted;
  const delegable = role?.powers.delegable;
  const shorter = TERMS.filter(it => after(client.now(), it) < after(client.now(), validFor)).reverse();
  return [
    card(h('h2', '', t('What the agent says', 'Lo que dice el agente')), quotation(reason),
      muted(t('These are its own words. Nobody has checked them, and they limit nothing.', 'Son sus propias palabras. Nadie las comprobó y no limitan nada.'))),
    card(h('h2', '', t('What you would really allow', 'Lo que usted permitiría en realidad')), role && delegable
      ? form([
        roles.length > 1 && muted([t('From your role ', 'Desde su rol '), h('b', '', roleTitle(role.role, role.tenant)),
          t('. One answer gives from one role; the agent can ask again for the rest.', '. Cada respuesta usa un solo rol; el agente puede pedir el resto después.')]),
        otherRoles(roles, role, `request/${id}`),
        grants.map((grant, at) => grantChoices(grant, at, delegable)),
        select(t('For how long?', '¿Por cuánto tiempo?'), 'term', [validFor, ...shorter].map(it => [it, length(it)])),
        !grants.every(it => it.confirm) && confirmTick(),
        nameField(agent),
      ], t('Continue', 'Continuar'), answers => {
        const chosen = grants.map((grant, at) => ({...grant, actions: answers.all(`action${at}`), resource: answers.text(`place${at}`) || grant.resource}))
          .filter(it => it.actions.length);
        if (!chosen.length) throw new Explained(t('Choose something to allow, or say no.', 'Elija algo que permitir, o diga que no.'));
        return give(role, {to: agent, grants: chosen, validFor: answers.text('term')}, answers, id);
      })
      : notice('doubt', t('None of your roles can give what it asks for: ', 'Ninguno de sus roles puede dar lo que pide: '),
        grants.flatMap(it => it.actions).map(actionTitle).join('; '))),
  ];
}

/** The page is made from the very request that the yes signs. @param {AgentRequest} request @param {{request: Record<string, any>, audience: string}} asked @returns {Child} */
const forOneUse = ({id}, {request, audience}) => card(
  h('h2', '', t('It wants to do this, once', 'Quiere hacer esto, una vez')),
  facts([
    [t('Action', 'Acción'), h('b', {title: request.action}, actionTitle(request.action))],
    [t('On', 'Sobre'), theirs(request.resource)],
    request.purpose && [t('Purpose', 'Fin'), theirs(request.purpose)],
    ...Object.entries(request.arguments ?? {}).map(([name, value]) => /** @type {[Child, Child]} */ ([theirs(name), h('b', '', theirs(value))])),
    audience !== client.url && [t('At the service', 'En el servicio'), theirs(audience)],
  ]),
  request.bodyDigest && muted(t('It also sends content that is not shown here. Your yes holds for that content alone.',
    'También envía un contenido que no se muestra aquí. Su sí vale solo para ese contenido.')),
  button(t('Yes, this once', 'Sí, esta vez'), async () => {
    await send({operation: 'request:approve', id, request});
    await done('', t('The agent may do this once, within 15 minutes.', 'El agente puede hacer esto una vez, dentro de 15 minutos.'));
  }, 'primary'));

/** @param {string} id @param {string} [roleId] @returns {Promise<Child>} */
export async function request(id, roleId) {
  const find = () => shown().requests.find(it => it.id === id && !isPast(it.lapses));
  // The id of a use comes again when the same request does, so a kept copy of one is still true.
  if (!find()) await update();
  const found = find();
  if (!found) {
    return [
      heading(t('This request does not wait for you', 'Esta solicitud no espera su respuesta'),
        t('It has been answered, has lapsed, or was put to someone else.', 'Ya fue respondida, caducó o era para otra persona.')),
      h('div', 'stack', link('', t('Go to my wallet', 'Ir a mi billetera'))),
    ];
  }
  const {agent, acquaintance, asked, code, lapses, through} = found;
  return [
    heading(acquaintance === 'new' ? t('A new agent asks you', 'Un agente nuevo le pide permiso') : t(`${agentName(agent)} asks you`, `${agentName(agent)} le pide permiso`)),
    acquaintance === 'new' && notice('doubt', t('You have never given this agent anything. Anyone can ask, so go on only if you expected it and the agent shows you the same code.',
      'Nunca le ha dado nada a este agente. Cualquiera puede pedir, así que continúe solo si lo esperaba y el agente le muestra el mismo código.')),
    acquaintance === 'stopped' && notice('doubt', t('This agent was paused or ended earlier.', 'Este agente fue pausado o terminado antes.')),
    through && notice('doubt', t(`It got its permission from your agent ${agentName(through.agent)}.`, `Recibió su permiso de su agente ${agentName(through.agent)}.`)),
    card(muted(t('The agent should show you this code:', 'El agente debe mostrarle este código:')), h('p', 'code', code), muted([t('You can answer until ', 'Puede responder hasta el '), moment(lapses)])),
    asked.kind === 'use' ? forOneUse(found, asked) : forDelegation(found, asked, roleId),
    h('div', 'stack', button(t('Say no', 'Decir que no'), async () => {
      await send({operation: 'request:decline', id});
      await done('', t('You said no.', 'Dijo que no.'));
    }, 'button danger')),
  ];
}
