// The first page: what waits for the person, their roles, and the way to all else.

import {h, saveFile, textOf, theirs} from '../app/dom.js';
import {day, language, t} from '../app/language.js';
import {isOpen, unlocked} from '../app/lock.js';
import {motionTitle} from '../app/motion-words.js';
import {button, card, entry, field, folded, form, go, heading, menu, muted, notice, pill, standing, tick} from '../app/parts.js';
import {keepPrivate, privateOf} from '../app/private.js';
import {chainOf, client, done, isPast, lostRecovery, rolesInForce, send, shown, standingOf, update} from '../app/session.js';
import {stored} from '../app/store.js';
import {Explained, detail} from '../app/trouble.js';
import {agentName, fieldTitle, roleTitle} from '../app/words.js';
import {present} from '../signing/documents.js';
import {communityRoute} from './community.js';
import {consentPill} from './consent.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../app/types.js').Role} Role */

const SOON_MS = 30 * 86_400_000;

/** @param {Role} role */
async function openConsole(role) {
  const chain = chainOf(role);
  const asked = role.powers.mandate;
  const mandate = asked ? await present(await unlocked(), chain, {action: asked.action, resource: asked.resource}, client.url, client.now()) : undefined;
  const {link} = await send({operation: 'console:sign-in', tenant: role.tenant ?? undefined, mandate}, {chain});
  const secret = new URL(link).searchParams.get('link') ?? '';
  location.assign(`${client.url}/console/sign-in?${new URLSearchParams({link: secret, lang: language()})}`);
}

/** The role's private attributes, and a file that proves those which are ticked. @param {Role} role @returns {Child} */
function privateDetails(role) {
  const [credential] = chainOf(role);
  const all = privateOf(credential);
  const [known, lacking] = [all.filter(([, it]) => it), all.filter(([, it]) => !it)];
  return all.length > 0 && folded(t('Private details', 'Datos privados'),
    muted(t('Agents and services do not see these. Save a file to prove one to someone, or to keep a copy: the authority keeps none.',
      'Los agentes y los servicios no los ven. Guarde un archivo para demostrar uno a alguien, o para tener una copia: la autoridad no guarda ninguna.')),
    known.length > 0 && form(known.map(([name, it]) => tick('reveal', name, [fieldTitle(name), ': ', theirs([it?.value].flat().join(', '))])),
      t('Save as a file', 'Guardar en un archivo'), answers => {
        const chosen = known.filter(([name]) => answers.all('reveal').includes(name));
        if (chosen.length === 0) throw new Explained(t('Tick what the file is to show.', 'Marque lo que debe mostrar el archivo.'));
        saveFile('revealed.json', JSON.stringify({role: credential, privateAttributes: Object.fromEntries(chosen)}, null, 2));
      }, 'button reads'),
    lacking.map(([name]) => muted([fieldTitle(name), t(': not on this device', ': no está en este dispositivo')])),
    lacking.length > 0 && h('a', {href: '#/add-role'}, t('Add them from a file', 'Añadirlos desde un archivo')));
}

/** @param {Role} role @returns {HTMLElement} */
function roleCard(role) {
  const state = standingOf(role);
  const isHeld = shown().credentials.some(it => it.id === role.id);
  const endsSoon = state === 'good' && Date.parse(role.validUntil) - client.now().getTime() < SOON_MS;
  return card(
    h('div', 'row', h('h3', '', roleTitle(role.role, role.tenant)), standing(state)),
    state === 'not_yet_valid' && muted([t('Begins on ', 'Empieza el '), day(role.validFrom)]),
    state !== 'revoked' && muted([state === 'expired' ? t('Ended on ', 'Terminó el ') : t('Ends on ', 'Termina el '), day(role.validUntil)]),
    state === 'bad_proof' && notice('doubt', t('The key that signed it has been withdrawn. Ask whoever gave it to give it again.',
      'La clave que lo firmó fue retirada. Pida a quien lo otorgó que lo otorgue de nuevo.')),
    endsSoon && notice('doubt', t('It ends soon. Ask whoever gave it to renew it.', 'Termina pronto. Pida a quien lo otorgó que lo renueve.')),
    isHeld && privateDetails(role),
    state === 'good' && (isHeld
      ? button(t('Open the console', 'Abrir la consola'), () => openConsole(role), 'button reads')
      : h('a', {href: '#/add-role'}, t('To use it here, add the file that its issuer gave you.', 'Para usarlo aquí, añada el archivo que le dio quien lo emitió.'))));
}

/** Those in force, and of each other role its latest paper. @returns {Role[]} */
function rolesToShow() {
  const good = rolesInForce();
  const latest = [...shown().roles].sort((a, b) => Number(a.standing !== 'revoked') - Number(b.standing !== 'revoked'));
  const others = latest.filter(role => !good.some(it => it.role === role.role && it.tenant === role.tenant));
  return [...good, ...new Map(others.map(role => [`${role.role} ${role.tenant}`, role])).values()];
}

/** @returns {Child} */
function waiting() {
  const {did, proposed} = stored();
  const requests = shown().requests.filter(it => !isPast(it.lapses));
  const motions = shown().motions.filter(it => !isPast(it.motion.validUntil)
    && (it.isCarried ? proposed?.[it.id] : it.maySign && !it.signers.includes(did ?? '')));
  return requests.length + motions.length > 0 && [
    h('h2', '', t('Waiting for you', 'Esperan su respuesta')),
    menu(
      requests.map(it => entry(`request/${it.id}`, agentName(it.agent),
        [it.asked.kind === 'use' ? t('Asks for your yes', 'Pide su autorización') : t('Asks for permission', 'Pide permiso'), ' · ', h('span', 'unbroken', it.code)],
        it.acquaintance === 'new' && pill('doubt', t('New', 'Nuevo')))),
      motions.map(it => entry(`motion/${encodeURIComponent(it.id)}`, motionTitle(it.motion),
        it.isCarried ? t('Signed: you can carry it out', 'Firmada: ya puede ejecutarla') : t('A motion to sign', 'Una moción por firmar')))),
  ];
}

/** @returns {Child} */
function places() {
  const roles = rolesInForce();
  const {delegations, seats, motions} = shown();
  const admins = roles.filter(it => it.powers.admin);
  return menu(
    roles.map(({id, powers: {consent}}) => consent
      && entry(`consent/${encodeURIComponent(id)}`, t('Consent', 'Consentimiento'), theirs(consent.territory), consentPill(consent))),
    shown().communities?.map(it => entry(communityRoute(it), t('My community', 'Mi comunidad'), theirs(it.territory))),
    admins.map(it => entry(`people/${encodeURIComponent(it.id)}`, t('People', 'Personas'),
      admins.length > 1 ? roleTitle(it.role, it.tenant) : t('Invite, renew and remove', 'Invitar, renovar y retirar'))),
    (delegations.length > 0 || roles.some(it => it.powers.delegable))
      && entry('agents', t('My agents', 'Mis agentes'), t('Programs that act in your name', 'Programas que actúan en su nombre')),
    (stored().findings?.length || roles.some(it => it.powers.findings) || null)
      && entry('findings', t('Findings', 'Dictámenes'), t('Sign one, with its file', 'Firme uno, con su archivo')),
    shown().hasOwnData && entry('owned', t('My data', 'Mis datos'), t('Findings, consent and deletion', 'Dictámenes, consentimiento y eliminación')),
    seats.length + motions.length > 0 && entry('motions', t('Motions', 'Mociones'), t('What several must sign', 'Lo que deben firmar varias personas')),
    entry('identity', t('My identifier', 'Mi identificador'), t('For an agent, an admin or a council', 'Para un agente, un administrador o un consejo')),
    entry('devices', t('Devices and recovery', 'Dispositivos y recuperación')));
}

/** @returns {Child} */
export function home() {
  const {name, seats, keyCopies, communities = []} = shown();
  const roles = rolesToShow();
  const isKnown = roles.length + seats.length + communities.length + shown().waiting.length > 0;
  return [
    heading(name ? theirs(name) : t('Your wallet', 'Su billetera')),
    stored().isReplaced && notice('bad', t('This key has been replaced, and can do nothing now. If you did not ask for that, tell your admin at once.',
      'Esta clave fue reemplazada y ya no sirve. Si usted no lo pidió, avise de inmediato a su administrador.')),
    h('div', 'stack', button(isOpen() ? t('Update', 'Actualizar') : t('Unlock and update', 'Desbloquear y actualizar'), async () => {
      await update();
      go('');
    }, `${isOpen() ? 'button' : 'primary'} reads`)),
    lostRecovery() || isKnown && !keyCopies.some(it => it.openedBy === 'recovery') && notice('doubt',
      t('If you lose this device, you may lose your wallet. ', 'Si pierde este dispositivo, puede perder su billetera. '),
      h('a', {href: '#/recovery-code'}, t('Get a recovery code.', 'Obtenga un código de recuperación.'))),
    waiting(),
    h('h2', '', t('Your roles', 'Sus roles')),
    roles.map(roleCard),
    communities.map(it => card(h('h3', '', t('Keeper for ', 'Guardián de '), theirs(it.territory)),
      muted(t('This wallet holds the community’s own key.', 'Esta billetera guarda la clave de la comunidad.')))),
    seats.map(({territory, members, quorum}) => card(
      h('h3', '', territory === null ? t('Member of the board', 'Miembro de la junta') : [t('Council of ', 'Consejo de '), theirs(territory)]),
      muted(t(`A motion takes ${quorum} of its ${members.length} members.`, `Una moción necesita ${quorum} de sus ${members.length} miembros.`)))),
    shown().waiting.map(({role, code, ended}) => card(h('h3', '', roleTitle(role)), ended
      ? notice('bad', t('This role was not given. Ask for a new invitation.', 'Este rol no se otorgó. Pida una invitación nueva.'), detail(ended))
      : [h('p', '', t('Tell your inviter this code, in person or by a way that they trust. Then update.',
        'Dé este código a quien le invitó, en persona o por un medio de confianza. Luego actualice.')), h('p', 'code', code)])),
    !isKnown && card(muted(t('None yet. Open an invitation, or give your identifier to whoever is to name you, and then update.',
      'Ninguno todavía. Abra una invitación, o dé su identificador a quien deba nombrarle y luego actualice.'))),
    h('h2', '', t('What you can do', 'Lo que puede hacer')),
    places(),
  ];
}

/** @returns {Child} */
export const addRole = () => [
  heading(t('Add a role from a file', 'Añadir un rol desde un archivo')),
  card(form([field(t('The file that its issuer gave you', 'El archivo que le dio quien lo emitió'), 'file', {type: 'file', required: true})],
    t('Add it', 'Añadirlo'), async answers => {
      const file = await textOf(answers.file('file')).then(JSON.parse).catch(() => undefined);
      const values = file?.privateAttributes;
      const credential = values ? file.role : file;
      if (!credential?.credentialSubject?.role) throw new Explained(t('This file is not a role credential.', 'Este archivo no es una credencial de rol.'));
      // The values may be for a role that is here already, even if they were saved under an earlier key.
      for (const held of values ? shown().credentials : []) {
        const isOwnNewRole = credential.credentialSubject.id === stored().did && credential.id !== held.id;
        if (!isOwnNewRole && await keepPrivate(held, values)) {
          return done('', t('The private details are in your wallet.', 'Los datos privados ya están en su billetera.'));
        }
      }
      if (credential.credentialSubject.id !== stored().did) throw new Explained(t('This role was given to another key.', 'Este rol se otorgó a otra clave.'));
      if (values && !await keepPrivate(credential, values)) {
        throw new Explained(t('The private details in this file are not those that its issuer signed.', 'Los datos privados de este archivo no son los que firmó quien lo emitió.'));
      }
      await send({operation: 'credentials:keep'}, {chain: [credential]});
      await done('', t('The role is in your wallet.', 'El rol ya está en su billetera.'));
    })),
];
