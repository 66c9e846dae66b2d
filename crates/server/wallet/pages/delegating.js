// Giving an agent part of a role, by choosing and without typing a pattern.

import {review} from '../app/dialogs.js';
import {h, plain, saveFile} from '../app/dom.js';
import {length, moment, t} from '../app/language.js';
import {unlocked} from '../app/lock.js';
import {VERBATIM, button, card, empty, entry, facts, field, folded, form, group, heading, menu, muted, select, tick} from '../app/parts.js';
import {chainOf, client, done, rolesInForce, send} from '../app/session.js';
import {stored} from '../app/store.js';
import {Explained} from '../app/trouble.js';
import {actionTitle, agentName, didIn, grantsInWords, lookUp, placeText, roleTitle} from '../app/words.js';
import {bundleOf, draftDelegation} from '../signing/documents.js';
import {within} from '../signing/grants.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../app/types.js').Role} Role */
/** @typedef {import('../signing/grants.js').Grant} Grant */

export const TERMS = ['1h', '8h', '1d', '7d', '30d', '90d'];

/** @param {string} [agent] @returns {HTMLElement} */
export const nameField = agent => field(t('What to call it', 'Cómo llamarlo'), 'name',
  {required: true, maxlength: 200, autocomplete: 'off', value: agent && lookUp(stored().shown?.names, agent)});

export const confirmTick = () => tick('confirm', 'yes', t('Ask me each time before it acts', 'Preguntarme cada vez antes de actuar'));

/**
 * Shows what the delegation says, signs it, and leaves it with the authority for its agent.
 * @param {Role} role
 * @param {{to: string, grants: Grant[], validFor: string}} terms
 * @param {import('../app/parts.js').Answers} answers With the agent's `name`, and `confirm`.
 * @param {string} [request] The request that it answers.
 * @returns {Promise<string>} The delegation's id.
 */
export async function give(role, terms, answers, request) {
  const parent = chainOf(role);
  const name = answers.text('name');
  const grants = terms.grants.map(it => answers.text('confirm') ? {...it, confirm: true} : it)
    .flatMap(it => within(it, parent[0].credentialSubject.grants));
  if (!grants.length) throw new Explained(t('Your role does not reach what you chose.', 'Su rol no alcanza lo que eligió.'));
  const draft = await draftDelegation(parent[0], {...terms, grants, agentType: stored().about?.agentType}, client.now());
  await review({
    title: t('Allow this?', '¿Permitir esto?'),
    words: facts([
      [t('Agent', 'Agente'), [h('b', '', plain(name)), h('code', 'whole', draft.credentialSubject.id)]],
      [t('May, in your name', 'Puede, en su nombre'), grantsInWords(draft.credentialSubject.grants)],
      [t('Until', 'Hasta'), moment(draft.validUntil)],
    ]),
    verb: t('Sign and allow', 'Firmar y permitir'),
    document: draft,
  });
  const chain = await client.delegate(await unlocked(), parent, draft);
  await send(request ? {operation: 'request:approve', id: request} : {operation: 'credentials:keep'}, {chain});
  const isNamed = await send({operation: 'agent:name', agent: terms.to, name}, {chain: parent}).then(() => true, () => false);
  await done(`agent/${encodeURIComponent(terms.to)}`, [
    t('The agent has your permission.', 'El agente ya tiene su permiso.'),
    !isNamed && t(' Its name could not be saved.', ' No se pudo guardar su nombre.'),
    !request && [t(' It fetches it with ', ' Lo obtiene con '), h('code', '', `procura sync --authority ${client.url}`), '. ',
      button(t('Or save it as a file', 'O guárdelo como archivo'), () => saveFile('delegation.json', JSON.stringify(bundleOf(chain), null, 2)), 'plain')],
  ]);
  return draft.id;
}

/** @param {Role} role @param {import('../app/types.js').Delegable} delegable @param {string} agent @returns {HTMLElement} */
function choices(role, {actions, onOwnResources, resources, everything}, agent) {
  const places = [...resources.map(it => `${it}/**`), everything];
  return form([
    !agent && field(t('The agent’s identifier', 'El identificador del agente'), 'agent', {...VERBATIM, required: true, placeholder: 'did:key:…'},
      t('Paste it from the agent, or from whoever runs it.', 'Péguelo desde el agente, o pídalo a quien lo opera.')),
    nameField(agent),
    group(t('What may it do?', '¿Qué puede hacer?'), actions.map(it => tick('action', it, actionTitle(it)))),
    resources.length > 0 && group(t('Where?', '¿Dónde?'), places.map(it =>
      tick('place', it, it === everything ? t('All that is mine, now or later', 'Todo lo mío, ahora o después') : placeText(it), resources.length === 1 && it !== everything))),
    select(t('For how long?', '¿Por cuánto tiempo?'), 'term', TERMS.map(it => [it, length(it)])),
    confirmTick(),
  ], t('Continue', 'Continuar'), answers => {
    const to = agent || didIn(answers.text('agent'));
    if (!to || to === stored().did) {
      throw new Explained(t('That is not an agent’s identifier. It starts with “did:”, and is not your own. Copy all of it.', 'Ese no es el identificador de un agente. Empieza por «did:» y no es el suyo. Cópielo completo.'));
    }
    const chosen = answers.all('action');
    if (!chosen.length) throw new Explained(t('Choose what it may do.', 'Elija qué puede hacer.'));
    // An action such as voting is not about the person's own resources, so no place narrows it.
    const placed = resources.length ? chosen.filter(it => onOwnResources.includes(it)) : [];
    const where = answers.all('place').includes(everything) ? [everything] : answers.all('place');
    if (placed.length && !where.length) throw new Explained(t('Choose where.', 'Elija dónde.'));
    const grants = [...where.map(resource => ({actions: placed, resource})), {actions: chosen.filter(it => !placed.includes(it)), resource: everything}];
    return give(role, {to, grants: grants.filter(it => it.actions.length), validFor: answers.text('term')}, answers);
  });
}

/** @param {string} [agent] @param {string} [roleId] @returns {Child} */
export function delegate(agent = '', roleId) {
  const roles = rolesInForce().filter(it => it.powers.delegable);
  const role = roles.length === 1 ? roles[0] : roles.find(it => it.id === roleId);
  const title = agent ? t(`Give ${agentName(agent)} more`, `Dar más a ${agentName(agent)}`) : t('Give an agent permission', 'Dar permiso a un agente');
  if (!roles.length) return [heading(title), empty(t('None of your roles can be passed to an agent.', 'Ninguno de sus roles se puede delegar en un agente.'))];
  if (!role?.powers.delegable) {
    return [heading(title, t('From which of your roles?', '¿De cuál de sus roles?')),
      menu(roles.map(it => entry(`delegate/${encodeURIComponent(agent)}/${encodeURIComponent(it.id)}`, roleTitle(it.role, it.tenant))))];
  }
  return [
    heading(title, t('It can never do more than you, and you can stop it at any time.', 'Nunca podrá hacer más que usted, y puede detenerlo cuando quiera.')),
    card(choices(role, role.powers.delegable, agent)),
    !agent && card(folded(t('Or let the agent ask you', 'O deje que el agente se lo pida'),
      muted(t('Give it your identifier. It sends you a link, and you choose from what it asks for.', 'Dele su identificador. Le enviará un enlace y usted elegirá entre lo que pida.')),
      h('a', {href: '#/identity'}, t('My identifier', 'Mi identificador')))),
  ];
}
