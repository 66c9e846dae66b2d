// The key beyond this device: its identifier, a recovery code, another device, and the command line.

import {ask} from '../app/dialogs.js';
import {h, saveFile} from '../app/dom.js';
import {day, t} from '../app/language.js';
import {close, keep, secretKey} from '../app/lock.js';
import {button, card, copyButton, folded, form, go, heading, link, muted, notice, showInstead, tick} from '../app/parts.js';
import {qrCode} from '../app/qr.js';
import {client, done, lostRecovery, send, shown} from '../app/session.js';
import {forget, stored} from '../app/store.js';
import {Explained} from '../app/trouble.js';
import {frameworkTitle} from '../app/words.js';
import {Refused} from '../signing/client.js';
import {locatorOf, newCode, seal, secretOfCode} from '../signing/key-copy.js';

/** @typedef {import('../app/types.js').Child} Child */

const here = () => location.href.replace(/[?#].*/, '');

/** @returns {Child} */
export function identity() {
  const did = stored().did ?? '';
  return [
    heading(t('My identifier', 'Mi identificador'), t('It is no secret. Give it to an agent that should ask you, or to whoever is to give you a role or a seat.',
      'No es secreto. Déselo a un agente que deba pedirle permiso, o a quien vaya a darle un rol o un puesto.')),
    card(qrCode(did, t('QR code of your identifier', 'Código QR de su identificador')), h('code', 'whole', did), copyButton(t('Copy it', 'Copiarlo'), did)),
    h('div', 'stack', link('', t('Go to my wallet', 'Ir a mi billetera'), 'plain')),
  ];
}

/** Leaves a copy of the key with the authority, under a code that it never sees. @param {string} key @param {string} code @param {string} openedBy */
async function leaveCopy(key, code, openedBy) {
  const secret = secretOfCode(code);
  if (!secret) throw new TypeError('A new code must be readable.');
  const copy = await seal(key, stored().did ?? '', secret, openedBy);
  await send({operation: 'key:keep', locator: await locatorOf(secret), copy}).catch(error => {
    if (!(error instanceof Refused && error.code === 'not_permitted')) throw error;
    throw new Explained(t('This code does not work yet. The authority keeps nothing for this key until you have a role or a seat. Come back then.',
      'Este código todavía no sirve. La autoridad no guarda nada de esta clave hasta que usted tenga un rol o un puesto. Vuelva entonces.'));
  });
}

/** It stays the same until it is saved, since the person may be half-way through writing it down. @type {string | undefined} */
let offered;

/** The code works only once the person says that they have it, so a glance does not end the one before. @returns {Child} */
export function recoveryCode() {
  const code = offered ??= newCode();
  const hasOne = shown().keyCopies.some(it => it.openedBy === 'recovery');
  return [
    heading(t('Your recovery code', 'Su código de recuperación'), t('If you lose this device, this code gets your wallet back. Write it on paper, and keep it where only you find it. Whoever has it can act as you.',
      'Si pierde este dispositivo, este código recupera su billetera. Anótelo en papel y guárdelo donde solo usted lo encuentre. Quien lo tenga puede actuar como usted.')),
    card(h('p', 'code', code), muted([frameworkTitle(), ' · ', here()]), button(t('Print it', 'Imprimirlo'), () => print())),
    hasOne && notice('doubt', t('Saving this code ends the one that you had before.', 'Al guardar este código se anula el que tenía antes.')),
    form([tick('kept', 'yes', t('I have written it down', 'Ya lo anoté'))], t('Save this code', 'Guardar este código'), async answers => {
      if (!answers.text('kept')) throw new Explained(t('Write the code down first. It is not shown again.', 'Anote el código primero. No se mostrará otra vez.'));
      await leaveCopy(await secretKey(), code, 'recovery');
      offered = undefined;
      await done('', t('Your recovery code works now.', 'Su código de recuperación ya sirve.'));
    }),
    h('div', 'stack', link('', t('Later', 'Más tarde'), 'plain')),
  ];
}

async function addDevice() {
  const code = newCode();
  await leaveCopy(await secretKey(), code, 'link');
  showInstead(
    heading(t('Add another device', 'Añadir otro dispositivo'), t('This works once, within the hour. Whoever uses it can act as you, so send it to nobody.',
      'Esto sirve una vez, durante una hora. Quien lo use puede actuar como usted, así que no lo envíe a nadie.')),
    card(
      h('p', '', t('Point the other device’s camera here:', 'Apunte aquí la cámara del otro dispositivo:')),
      qrCode(`${here()}#/device/${code}`, t('QR code for the other device', 'Código QR para el otro dispositivo')),
      h('p', '', t(`Or open ${here()} there, choose “I already have a wallet”, and type:`, `O abra allí ${here()}, elija «Ya tengo una billetera» y escriba:`)),
      h('p', 'code', code),
      folded(t('For the command line', 'Para la línea de comandos'),
        muted(t('Run this, type the code, and press Enter and Ctrl-D:', 'Ejecute esto, escriba el código y pulse Intro y Ctrl-D:')),
        h('pre', {tabindex: 0}, `procura key recover - --authority ${client.url}`))),
    h('div', 'stack', link('', t('Done', 'Listo'), 'primary')));
}

/** The same file as `procura key export --unencrypted`. */
async function saveKey() {
  await ask(t('Save the key as a file?', '¿Guardar la clave en un archivo?'), answer => [
    h('p', '', t('The file is not encrypted. Whoever reads it can act as you. It works without the authority, in a browser or with “procura key import”.',
      'El archivo no está cifrado. Quien lo lea puede actuar como usted. Sirve sin la autoridad, en un navegador o con «procura key import».')),
    button(t('Save it', 'Guardarlo'), () => answer(undefined), 'primary danger'),
  ]);
  const controller = stored().did ?? '';
  const publicKeyMultibase = controller.replace('did:key:', '');
  saveFile('procura-key.json', JSON.stringify({
    '@context': 'https://w3id.org/security/multikey/v1',
    id: `${controller}#${publicKeyMultibase}`,
    type: 'Multikey',
    controller,
    publicKeyMultibase,
    secretKeyMultibase: await secretKey(),
  }, null, 2));
}

async function remove() {
  const hasCode = shown().keyCopies.some(it => it.openedBy === 'recovery');
  await ask(t('Remove the wallet from this device?', '¿Eliminar la billetera de este dispositivo?'), answer => [
    h('p', '', t('Your roles and agents stay as they are. Findings that you have not saved as files are lost.',
      'Sus roles y agentes quedan como están. Los dictámenes que no haya guardado como archivos se pierden.')),
    notice(hasCode ? 'doubt' : 'bad', hasCode
      ? t('To get it back you need your recovery code, or another device.', 'Para recuperarla necesitará su código de recuperación u otro dispositivo.')
      : t('You have no recovery code. Unless the key is on another device, it may be lost for good.',
        'No tiene código de recuperación. Si la clave no está en otro dispositivo, puede perderse para siempre.')),
    button(t('Remove it', 'Eliminarla'), () => answer(undefined), 'primary danger'),
  ]);
  close();
  forget();
  go('');
}

/** @returns {Child} */
export function devices() {
  const {lock} = stored();
  const recovery = shown().keyCopies.find(it => it.openedBy === 'recovery');
  const passkeys = shown().keyCopies.filter(it => it.openedBy === 'passkey');
  return [
    heading(t('Devices and recovery', 'Dispositivos y recuperación')),
    card(h('h2', '', t('Recovery code', 'Código de recuperación')),
      lostRecovery() || (recovery ? muted([t('You made one on ', 'Creó uno el '), day(recovery.created), '.']) : notice('doubt', t('You have none.', 'No tiene ninguno.'))),
      link('recovery-code', t('Make a new recovery code', 'Crear un código de recuperación nuevo'))),
    card(h('h2', '', t('Another device', 'Otro dispositivo')),
      muted(t('A second phone, a computer or the command line gets the same key.', 'Un segundo teléfono, un computador o la línea de comandos recibe la misma clave.')),
      button(t('Add another device', 'Añadir otro dispositivo'), addDevice)),
    passkeys.length > 0 && card(h('h2', '', t('Passkeys that recover the wallet', 'Llaves de acceso que recuperan la billetera')),
      passkeys.map(({locator, created}) => h('div', 'row unwrapped',
        h('span', '', day(created), lock?.kind === 'passkey' && lock.locator === locator && t(' (this device)', ' (este dispositivo)')),
        button(t('Remove', 'Quitar'), async () => {
          await send({operation: 'key:keep', locator});
          await done('devices', t('That passkey no longer recovers the wallet on a new device.', 'Esa llave de acceso ya no recupera la billetera en un dispositivo nuevo.'));
        }, 'plain')))),
    card(h('h2', '', t('A lost or stolen device', 'Un dispositivo perdido o robado')),
      muted(t('It still has your key, locked. If someone could unlock it, make a new wallet and ask your admin to move your roles to it. That ends the old key everywhere.',
        'Aún tiene su clave, bloqueada. Si alguien pudiera desbloquearla, cree una billetera nueva y pida a su administrador que le pase sus roles. Eso anula la clave anterior en todas partes.'))),
    card(h('h2', '', t('This device', 'Este dispositivo')),
      button(t('Change how it is locked', 'Cambiar cómo se bloquea'), async () => {
        await keep(await secretKey(), {name: shown().name});
        await done('devices', t('The lock is changed.', 'Se cambió el bloqueo.'));
      }),
      link('add-role', t('Add a role from a file', 'Añadir un rol desde un archivo')),
      button(t('Save the key as a file', 'Guardar la clave en un archivo'), saveKey),
      button(t('Remove the wallet from this device', 'Eliminar la billetera de este dispositivo'), remove, 'button danger')),
  ];
}
