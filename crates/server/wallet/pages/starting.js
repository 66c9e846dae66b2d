// A browser with no wallet yet: making a key, or bringing one from elsewhere.

import {h, textOf} from '../app/dom.js';
import {t} from '../app/language.js';
import {keep, passkeyFailed} from '../app/lock.js';
import {VERBATIM, button, card, entry, field, folded, form, go, heading, menu, muted, notice} from '../app/parts.js';
import {hasPasskeys, usePasskey} from '../app/passkey.js';
import {client, done} from '../app/session.js';
import {stored} from '../app/store.js';
import {Explained} from '../app/trouble.js';
import {Refused} from '../signing/client.js';
import {locatorOf, secretOfCode, unseal} from '../signing/key-copy.js';
import {Key, newSecret} from '../signing/key.js';

/** @typedef {import('../app/types.js').Child} Child */

/** @returns {Child} */
export const start = () => [
  heading(t('Your wallet', 'Su billetera'), t('It holds your roles and your key, on this device. Nobody else can sign as you.',
    'Guarda sus roles y su clave en este dispositivo. Nadie más puede firmar por usted.')),
  card(h('h2', '', t('Were you invited?', '¿Recibió una invitación?')),
    h('p', '', t('Open the link that you were sent, or point your camera at the code on your card.',
      'Abra el enlace que le enviaron o apunte la cámara al código de su tarjeta.'))),
  menu(entry('recover', t('I already have a wallet', 'Ya tengo una billetera'),
    t('On another device, or on one that I lost', 'En otro dispositivo o en uno que perdí'))),
  card(h('h2', '', t('No invitation?', '¿Sin invitación?')),
    muted(t('A member of a council or a board, or a community’s keeper or representative, starts here. You get an identifier to hand over.',
      'Quien integra un consejo o una junta, o es guardián o representante de una comunidad, empieza aquí. Recibirá un identificador para entregar.')),
    button(t('Make a new wallet', 'Crear una billetera'), async () => {
      await keep(newSecret());
      go('identity');
    })),
];

/** A link's copy is given once, so its key is held here until the person has protected it. @type {Map<string, string>} */
const fetched = new Map();

/** @param {import('../signing/encoding.js').Bytes} secret @param {string} missing @returns {Promise<string>} */
async function fetchKey(secret, missing) {
  const locator = await locatorOf(secret);
  const known = fetched.get(locator);
  if (known) return known;
  const {did, copy} = await client.call('keys/find', {locator}).catch(error => {
    throw error instanceof Refused && error.status === 404 ? new Explained(missing) : error;
  });
  const key = await unseal(copy, did, secret);
  if (!key) throw new Explained(missing);
  fetched.set(locator, key);
  return key;
}

/** @param {string} key @param {import('../app/passkey.js').Opened} [passkey] */
async function settle(key, passkey) {
  await keep(key, {passkey});
  fetched.clear();
  sessionStorage.removeItem('device');
  await done('', t('Your wallet is on this device now.', 'Su billetera ya está en este dispositivo.'));
}

/** @param {string} typed */
async function useCode(typed) {
  const secret = secretOfCode(typed);
  if (!secret) throw new Explained(t('A code has 28 letters and digits, in 7 groups. Check it.', 'Un código tiene 28 letras y números, en 7 grupos. Revíselo.'));
  await settle(await fetchKey(secret, t(
    'No wallet is kept under this code. Check it. A recovery code works only if it was saved. A code for another device works once, within the hour, and a new recovery code ends the one before. So does a new key from your admin.',
    'No hay una billetera con este código. Revíselo. Un código de recuperación solo sirve si se guardó. Un código para otro dispositivo sirve una vez, durante una hora, y un código de recuperación nuevo anula el anterior. También lo anula un cambio de clave hecho por su administrador.')));
}

/** @param {File | undefined} file */
async function useKeyFile(file) {
  let key;
  try {
    const written = JSON.parse(await textOf(file));
    key = written.secretKeyMultibase;
    if ((await Key.from(key)).did !== written.controller) key = undefined;
  } catch {
    key = undefined;
  }
  if (!key) {
    throw new Explained(t('This is not the key file of an Ed25519 did:key. A browser cannot open the command line’s encrypted backup: run “procura key link” there.',
      'Este no es el archivo de clave de un did:key Ed25519. Un navegador no puede abrir la copia cifrada de la línea de comandos: ejecute allí «procura key link».'));
  }
  await settle(key);
}

/** @returns {Child} */
export const recover = () => [
  heading(t('Get your wallet back', 'Recupere su billetera')),
  card(form([field(t('Your code', 'Su código'), 'code', {...VERBATIM, required: true, class: 'code'},
    t('The recovery code that you wrote down, or the code that your other device shows.',
      'El código de recuperación que anotó, o el código que muestra su otro dispositivo.'))],
  t('Use this code', 'Usar este código'), answers => useCode(answers.text('code')), 'primary reads')),
  hasPasskeys() && card(
    muted(t('If your passkeys have followed you to this device, you need no code.', 'Si sus llaves de acceso pasaron a este dispositivo, no necesita un código.')),
    button(t('Use my passkey', 'Usar mi llave de acceso'), async () => {
      const passkey = await usePasskey().catch(passkeyFailed);
      const missing = t('No wallet is kept for this passkey. Use your recovery code.', 'No hay una billetera para esta llave de acceso. Use su código de recuperación.');
      if (!passkey) throw new Explained(missing);
      await settle(await fetchKey(passkey.secret, missing), passkey);
    }, 'button reads')),
  card(
    h('h2', '', t('Neither of these?', '¿No tiene ninguno?')),
    h('p', '', t('Make a new wallet, and show its identifier to your admin in person. They can move your roles to it.',
      'Cree una billetera nueva y muestre su identificador a su administrador en persona. Podrá pasarle sus roles.')),
    muted(t('If you represent a community or have a seat, tell the council or the board. They must sign the change.',
      'Si representa a una comunidad o tiene un puesto, avise al consejo o a la junta. Deben firmar el cambio.')),
    stored().did && h('a', {href: '#/devices'}, t('First remove the wallet that you cannot open.', 'Primero elimine la billetera que no puede abrir.')),
    folded(t('I have a key file', 'Tengo un archivo de clave'),
      form([field(t('Key file', 'Archivo de clave'), 'file', {type: 'file', required: true})],
        t('Use this file', 'Usar este archivo'), answers => useKeyFile(answers.file('file')), 'button reads'))),
];

/** Only the button spends the link, so a chat's preview cannot. @returns {Child} */
export function device() {
  const code = sessionStorage.getItem('device');
  if (!code) return recover();
  return [
    heading(t('Put your wallet on this device', 'Ponga su billetera en este dispositivo')),
    stored().did
      ? notice('doubt', t('This browser has a wallet already. Open the link in another browser or a private window, or first remove this wallet under “Devices and recovery”.',
        'Este navegador ya tiene una billetera. Abra el enlace en otro navegador o en una ventana privada, o elimine antes esta billetera en «Dispositivos y recuperación».'))
      : card(
        h('p', '', t('Go on only if you made this link yourself. Whoever made it has the same key.',
          'Continúe solo si usted creó este enlace. Quien lo creó tiene la misma clave.')),
        button(t('Continue', 'Continuar'), () => useCode(code), 'primary reads')),
  ];
}
