// The page that an invitation's link opens. Looking at it spends nothing.

import {h, theirs} from '../app/dom.js';
import {t} from '../app/language.js';
import {keep} from '../app/lock.js';
import {button, card, facts, heading, link, muted, notice} from '../app/parts.js';
import {client, done, send, shown} from '../app/session.js';
import {stored} from '../app/store.js';
import {detail} from '../app/trouble.js';
import {fieldTitle, frameworkTitle, party, roleTitle} from '../app/words.js';
import {Refused} from '../signing/client.js';
import {newSecret} from '../signing/key.js';
import {start} from './starting.js';

/** @typedef {import('../app/types.js').Child} Child */

/** @param {string} secret @param {string | null} name */
async function accept(secret, name) {
  if (!stored().did) await keep(newSecret(), {name});
  const reply = await send({operation: 'invitation:accept', secret});
  sessionStorage.removeItem('join');
  const words = reply.credential
    ? t('You have joined.', 'Ya se unió.')
    : t('One step is left: give your inviter the code on your home page.', 'Falta un paso: dé a quien le invitó el código de su página de inicio.');
  await done(shown().keyCopies.some(it => it.openedBy === 'recovery') ? '' : 'recovery-code', words);
}

/** @param {Refused} error @param {string} secret @returns {Child} */
const unusable = (error, secret) => [
  heading(t('This invitation does not work', 'Esta invitación no sirve')),
  notice('bad', error.code === 'replayed'
    ? t('It has been used. If that was not you, tell whoever invited you.', 'Ya se usó. Si no fue usted, avise a quien le invitó.')
    : t('The link is not whole, or it has lapsed or been cancelled. Ask whoever invited you for a new one.',
      'El enlace no está completo, caducó o fue cancelado. Pida uno nuevo a quien le invitó.'), detail(error.problem.detail)),
  // It may be this very wallet that used it, and lost the reply.
  error.code === 'replayed' && stored().did && h('div', 'stack', button(t('It was me, on this device', 'Fui yo, en este dispositivo'), () => accept(secret, null))),
  h('div', 'stack', stored().did ? link('', t('Open my wallet', 'Abrir mi billetera')) : link('recover', t('I already have a wallet', 'Ya tengo una billetera'))),
];

/** @returns {Promise<Child>} */
export async function join() {
  // A message may have put a full stop or a bracket after the link.
  const secret = /[\w-]+/.exec(sessionStorage.getItem('join') ?? '')?.[0];
  if (!secret) return stored().did ? [heading('Procura'), link('', t('Open my wallet', 'Abrir mi billetera'))] : start();
  let offer;
  try {
    offer = await client.call('invitations/show', {secret});
  } catch (error) {
    if (error instanceof Refused && [403, 404].includes(error.status)) return unusable(error, secret);
    throw error;
  }
  const {inviter, name, paths, attributes} = offer;
  const own = stored().did;
  return [
    heading(t('You are invited', 'Tiene una invitación'), frameworkTitle()),
    card(
      facts([
        name && [t('For', 'Para'), theirs(name)],
        [t('Role', 'Rol'), h('b', '', roleTitle(offer.role, offer.tenant))],
        [t('Invited by', 'Le invita'), inviter ? party(inviter.did, inviter.name) : t('The operator', 'El operador')],
        paths.length > 0 && [t('In your name', 'A su nombre'), paths.map((/** @type {string} */ it) => h('div', '', theirs(it)))],
        offer.allow.length > 0 && [t('Rights', 'Derechos'), offer.allow.map((/** @type {string} */ it) => h('div', '', h('code', '', theirs(it))))],
        ...Object.entries(attributes).map(([field, value]) => /** @type {[Child, Child]} */ ([fieldTitle(field), theirs([value].flat().join(', '))])),
        offer.private?.length > 0 && [t('Private details', 'Datos privados'), offer.private.map((/** @type {string} */ it) => h('div', '', fieldTitle(it)))],
      ]),
      own
        ? muted([t('The role goes into the wallet on this device: ', 'El rol irá a la billetera de este dispositivo: '), party(own, null),
          shown().name && [' (', theirs(shown().name), ')'], t('. If the invitation is for someone else, they must open it on their own device.',
            '. Si la invitación es para otra persona, debe abrirla en su propio dispositivo.')])
        : muted(t('Your key is made on this device. Nobody else gets it, not even whoever invited you.',
          'Su clave se crea en este dispositivo. Nadie más la recibe, ni siquiera quien le invitó.')),
      button(t('Join', 'Unirme'), () => accept(secret, name), 'primary'),
      !own && link('recover', t('I already have a wallet', 'Ya tengo una billetera'), 'plain')),
  ];
}
