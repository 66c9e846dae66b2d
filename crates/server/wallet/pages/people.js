// An admin sees who holds what, and renews, suspends, removes or moves a member.

import {Desk} from '../app/admin.js';
import {review} from '../app/dialogs.js';
import {h, nodes, plain, theirs} from '../app/dom.js';
import {day, t} from '../app/language.js';
import {VERBATIM, button, card, empty, entry, facts, field, folded, form, heading, link, menu, muted, standing} from '../app/parts.js';
import {done} from '../app/session.js';
import {stored} from '../app/store.js';
import {Explained} from '../app/trouble.js';
import {didIn, party, roleTitle, short} from '../app/words.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../signing/documents.js').Json} Json */
/** @typedef {{did: string, name: string, roles: Json[], agents: Json[]}} Member */

const MOST_SHOWN = 50;
const BEST_FIRST = ['good', 'suspended', 'not_yet_valid', 'expired'];

/** @param {Json} paper @returns {number} */
const rank = paper => (BEST_FIRST.indexOf(paper.standing) + 1 || BEST_FIRST.length + 1);

/** Each person once, with the paper of each role that counts most. @param {Desk} desk @returns {Promise<Member[]>} */
async function members(desk) {
  const all = await desk.list('credentials');
  all.sort((a, b) => rank(a) - rank(b) || Date.parse(b.validUntil) - Date.parse(a.validUntil));
  /** @type {Map<string, Member>} */
  const found = new Map();
  for (const paper of all.filter(it => it.kind === 'role')) {
    /** @type {Member} */
    const member = found.get(paper.subject) ?? {did: paper.subject, name: paper.name ?? '', roles: [], agents: []};
    if (!member.roles.some(it => it.role === paper.role)) member.roles.push(paper);
    found.set(member.did, member);
  }
  for (const paper of all.filter(it => it.kind === 'delegation' && ['good', 'suspended'].includes(it.standing))) found.get(paper.issuer)?.agents.push(paper);
  /** @param {Member} member */
  const isGone = member => Number(member.roles[0].standing === 'revoked');
  return [...found.values()].sort((a, b) => isGone(a) - isGone(b) || Number(!a.name) - Number(!b.name) || a.name.localeCompare(b.name));
}

/** Without case and accents. @param {string} text @returns {string} */
const searchable = text => text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();

/** @param {Member} member @returns {string} */
const nameOf = ({name, did}) => plain(name) || short(did);

/** @param {string} [roleId] @returns {Promise<Child>} */
export async function people(roleId) {
  const desk = new Desk(roleId);
  const all = await members(desk);
  const search = field(t('Search by name or role', 'Buscar por nombre o rol'), 'search', {type: 'search'});
  const place = h('div', 'stack');
  /** @param {Member} member */
  const titles = member => member.roles.filter(it => rank(it) === rank(member.roles[0])).map(it => roleTitle(it.role)).join(' · ');
  const draw = () => {
    const words = searchable(search.querySelector('input')?.value ?? '').split(/\s+/);
    const fitting = all.filter(it => words.every(word => searchable(`${it.name} ${titles(it)} ${it.did}`).includes(word)));
    place.replaceChildren(...nodes([
      menu(fitting.slice(0, MOST_SHOWN).map(it => entry(desk.route('person', it.did), h('bdi', '', nameOf(it)), titles(it), standing(it.roles[0].standing))))
        || empty(t('Nobody fits.', 'Nadie coincide.')),
      fitting.length > MOST_SHOWN && muted(t(`${fitting.length - MOST_SHOWN} more. Search to find them.`, `${fitting.length - MOST_SHOWN} más. Busque para encontrarlos.`)),
    ]));
  };
  search.addEventListener('input', draw);
  draw();
  return [
    heading(t('People', 'Personas'), desk.role.tenant && theirs(desk.role.tenant)),
    h('div', 'stack', link(desk.route('invite'), t('Invite someone', 'Invitar a alguien'), 'primary')),
    menu(entry(desk.route('invite-list'), t('Invite a whole list', 'Invitar a toda una lista'), t('From a spreadsheet', 'Desde una hoja de cálculo')),
      entry(desk.route('invitations'), t('Invitations', 'Invitaciones'), t('Confirm or cancel', 'Confirmar o cancelar'))),
    h('h2', '', t('Who holds what', 'Quién tiene qué')), search, place,
  ];
}

/**
 * @param {Desk} desk @param {Member} member @param {Json} task
 * @param {[string, Child, string]} words The button's, what will follow, and what has followed.
 * @param {boolean} [isGrave]
 */
async function agreeAndRun(desk, member, task, [title, will, has], isGrave) {
  const words = [h('p', '', party(member.did, member.name)), h('div', '', will)];
  await review({title, words, verb: t('Sign and send', 'Firmar y enviar'), document: task, isGrave});
  await done(desk.route('person', task.new ?? member.did), has, await desk.run(task));
}

/** @param {Desk} desk @param {Member} member @returns {HTMLElement} */
const moving = (desk, member) => folded(t('They lost their wallet', 'Perdió su billetera'),
  muted(t('If they have no recovery code, they make a new wallet and show you its identifier. Be sure that it is they who ask.',
    'Si no tiene código de recuperación, crea una billetera nueva y le muestra su identificador. Asegúrese de que es esa persona quien lo pide.')),
  form([field(t('Their new identifier', 'Su nuevo identificador'), 'did', {...VERBATIM, required: true, placeholder: 'did:key:…'})], t('Move their roles', 'Pasar sus roles'), answers => {
    const next = didIn(answers.text('did'));
    if (!next) throw new Explained(t('An identifier starts with “did:”. Copy all of it.', 'Un identificador empieza por «did:». Cópielo completo.'));
    return agreeAndRun(desk, member, {task: 'rebind', old: member.did, new: next}, [t('Move their roles', 'Pasar sus roles'),
      [t('Their roles and resources go to this key. The old key and its agents end for good.', 'Sus roles y recursos pasan a esta clave. La clave anterior y sus agentes terminan para siempre.'), h('code', 'whole', next)],
      t('Their roles are on the new key. They update their wallet to get them.', 'Sus roles están en la clave nueva. Debe actualizar su billetera para recibirlos.')], true);
  }, 'button'));

/** @param {string} roleId @param {string} did @returns {Promise<Child>} */
export async function person(roleId, did) {
  const desk = new Desk(roleId);
  const member = (await members(desk)).find(it => it.did === did);
  if (!member) throw new Explained(t('You do not administer this person.', 'Usted no administra a esta persona.'));
  const given = member.roles.filter(paper => desk.rights.roles.some(it => it.role === paper.role));
  const has = (/** @type {string} */ state) => given.some(it => it.standing === state);
  /** @param {Json} task @param {[string, string, string]} words @param {boolean} [isGrave] */
  const act = (task, words, isGrave) => button(words[0], () => agreeAndRun(desk, member, task, words, isGrave), isGrave ? 'button danger' : 'button');
  const status = (/** @type {string} */ change) => ({task: 'status', change, target: {subject: did}});
  const isOwn = did === stored().did;
  return [
    heading(h('bdi', '', nameOf(member)), h('code', 'whole', did)),
    member.roles.map(paper => card(
      h('div', 'row', h('h2', '', roleTitle(paper.role)), standing(paper.standing)),
      paper.standing !== 'revoked' && muted([paper.standing === 'expired' ? t('Ended on ', 'Terminó el ') : t('Ends on ', 'Termina el '), day(paper.validUntil)]),
      !isOwn && given.includes(paper) && ['good', 'expired'].includes(paper.standing) && act({task: 'renew', id: paper.id}, t(
        ['Renew', `They hold the role ${roleTitle(paper.role)} for a whole new term, from today.`, 'The role is renewed. They get it when they update their wallet.'],
        ['Renovar', `Tendrá el rol ${roleTitle(paper.role)} por un periodo completo, desde hoy.`, 'El rol está renovado. Lo recibirá al actualizar su billetera.'])))),
    member.agents.length > 0 && card(h('h2', '', t('Their agents', 'Sus agentes')),
      facts(member.agents.map(it => [party(it.subject, it.name), [standing(it.standing), t(' · Its permission ends on ', ' · Su permiso termina el '), day(it.validUntil)]]))),
    !isOwn && given.some(it => it.standing !== 'revoked') && card(
      has('good') && act(status('suspend'), t(
        ['Suspend', 'They and their agents can do nothing until you resume them.', 'They are suspended.'],
        ['Suspender', 'Ni esta persona ni sus agentes podrán hacer nada hasta que usted la reanude.', 'Quedó suspendida.'])),
      has('suspended') && act(status('resume'), t(
        ['Resume', 'They and their agents can act again.', 'The suspension is over.'],
        ['Reanudar', 'Esta persona y sus agentes podrán actuar de nuevo.', 'Terminó la suspensión.'])),
      act(status('revoke'), t(
        ['Remove for good', 'Each role of theirs that you administer ends, with all their agents. This cannot be undone.', 'They are removed.'],
        ['Retirar definitivamente', 'Terminan todos sus roles que usted administra, con todos sus agentes. No se puede deshacer.', 'Quedó retirada.']), true),
      moving(desk, member)),
    h('div', 'stack', link(desk.route('people'), t('Back to people', 'Volver a personas'), 'plain')),
  ];
}
