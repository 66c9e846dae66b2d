// Connecting a hosted client: choosing what it may do through one service's gate.

import {h, theirs} from '../app/dom.js';
import {length, t} from '../app/language.js';
import {VERBATIM, button, card, facts, field, form, heading, link, muted, notice, select} from '../app/parts.js';
import {client, update} from '../app/session.js';
import {stored} from '../app/store.js';
import {Explained} from '../app/trouble.js';
import {roleTitle} from '../app/words.js';
import {intersect} from '../signing/grants.js';
import {TERMS, confirmTick, give} from './delegating.js';
import {fitted, grantChoices, otherRoles, rolesFor} from './requests.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../signing/grants.js').Grant} Grant */
/**
 * @typedef {object} Connection What the authority has signed for a service.
 * @property {{name: string, audience: string, resources: string}} service
 * @property {string} agent
 * @property {string} name
 * @property {string} sentTo
 * @property {string | null} publishedBy
 * @property {Grant[]} grants
 * @property {string} back
 */

/** @param {Connection} connection @param {string} [delegation] */
function goBack({back}, delegation) {
  const url = new URL(back);
  if (delegation) url.searchParams.set('delegation', delegation);
  location.assign(url);
}

/** @param {Connection} connection @returns {HTMLElement} */
const whoAsks = ({service, name, sentTo, publishedBy}) => card(
  facts([
    [t('The client calls itself', 'El cliente dice llamarse'), theirs(name)],
    publishedBy && [t('Published by', 'Lo publica'), theirs(publishedBy)],
    [t('Access goes to', 'El acceso lo recibe'), h('b', '', sentTo === 'localhost' || sentTo.endsWith(':')
      ? [t('A program on this device', 'Un programa de este dispositivo'), ' (', theirs(sentTo), ')'] : theirs(sentTo))],
    [t('Service', 'Servicio'), [theirs(service.name), ' · ', theirs(service.audience)]],
  ]),
  notice('doubt', t('A client can give any name. Go on only if you have just asked it to connect, and know where the access goes.',
    'Un cliente puede dar cualquier nombre. Continúe solo si acaba de pedirle que se conecte y reconoce quién recibe el acceso.')));

/** @param {Grant} grant @param {string} typed A folder beneath the grant's own, or nothing. @returns {Grant} */
function narrowed(grant, typed) {
  const folder = typed.replace(/^\/+|\/+$/g, '');
  if (!folder) return grant;
  const top = grant.resource.slice(0, -'**'.length);
  return {...grant, resource: `${folder.startsWith(top) ? '' : top}${folder}/**`};
}

/** @param {Connection} connection @param {Grant[]} wanted @param {import('../app/types.js').Role} role @returns {Child} */
function choices(connection, wanted, role) {
  const [grants, delegable] = [fitted(wanted, role), role.powers.delegable];
  return delegable && form([
    grants.map((grant, at) => [
      grantChoices(grant, at, delegable, false),
      !grant.isBeyond && grant.resource.endsWith('**') && !delegable.resources.length
        && field(t('Only in this folder (optional)', 'Solo en esta carpeta (opcional)'), `folder${at}`, VERBATIM),
    ]),
    select(t('For how long?', '¿Por cuánto tiempo?'), 'term', TERMS.map(it => [it, length(it)]), '7d'),
    confirmTick(),
    field(t('What to call it', 'Cómo llamarlo'), 'name', {required: true, maxlength: 200, autocomplete: 'off', value: connection.name}),
  ], t('Continue', 'Continuar'), async answers => {
    const chosen = grants.map(({actions, resource}, at) => narrowed({
      actions: answers.all(`action${at}`).filter(it => actions.includes(it)),
      resource: answers.text(`place${at}`) || resource,
    }, answers.text(`folder${at}`))).filter(it => it.actions.length);
    if (!chosen.length) throw new Explained(t('Choose something to allow, or say no.', 'Elija algo que permitir, o diga que no.'));
    goBack(connection, await give(role, {to: connection.agent, grants: chosen, validFor: answers.text('term')}, answers));
  });
}

/** @param {string} signed @param {string} [roleId] @returns {Promise<Child>} */
export async function connect(signed, roleId) {
  const connection = /** @type {Connection} */ (await client.call('connections/show', {connection: signed}));
  const title = heading(t('Connect a client', 'Conectar un cliente'), t('It will act in your name, and you can stop it at any time.', 'Actuará en su nombre, y puede detenerlo cuando quiera.'));
  const sayNo = button(t('Say no', 'Decir que no'), () => goBack(connection), 'button danger');
  if (!stored().did) {
    return [title, notice('doubt', t('Your wallet is not in this browser. Bring it here, and then connect again from the client.',
      'Su billetera no está en este navegador. Tráigala aquí y luego conecte otra vez desde el cliente.')),
    h('div', 'stack', link('recover', t('I already have a wallet', 'Ya tengo una billetera'), 'primary'), sayNo)];
  }
  await update();
  if (stored().isReplaced) {
    throw new Explained(t('This key has been replaced. Use the wallet that has your new one.', 'Esta clave fue reemplazada. Use la billetera que tiene la nueva.'));
  }
  const wanted = connection.grants.flatMap(grant => {
    const resource = intersect(grant.resource, connection.service.resources);
    return resource ? [{...grant, resource}] : [];
  });
  const roles = rolesFor(wanted);
  const role = roles.find(it => it.id === roleId) ?? roles.at(0);
  return [
    title,
    whoAsks(connection),
    card(h('h2', '', t('What may it do?', '¿Qué puede hacer?')), role
      ? [
        roles.length > 1 && muted([t('From your role ', 'Desde su rol '), h('b', '', roleTitle(role.role, role.tenant))]),
        otherRoles(roles, role, `connect/${signed}`),
        choices(connection, wanted, role),
      ]
      : notice('doubt', t('None of your roles can give anything at this service.', 'Ninguno de sus roles puede dar nada en este servicio.'))),
    h('div', 'stack', sayNo),
  ];
}
