// The key: encrypted on this device, and held open for a few minutes after it was last used.

import {fromBase64url, randomBytes, toBase64url} from '../signing/encoding.js';
import {ROUNDS, locatorOf, seal, secretOfPassphrase, unseal} from '../signing/key-copy.js';
import {Key} from '../signing/key.js';
import {ask} from './dialogs.js';
import {h, nodes} from './dom.js';
import {t} from './language.js';
import {button, field, form, link, muted, notice} from './parts.js';
import {hasPasskeys, makePasskey, usePasskey} from './passkey.js';
import {store, stored} from './store.js';
import {Explained} from './trouble.js';

/** @typedef {import('./types.js').Lock} Lock */
/** @typedef {import('./passkey.js').Opened} Opened */

const STAYS_OPEN_MS = 5 * 60_000;
/** Handing the key itself on takes an unlocking this recent. */
const JUST_NOW_MS = 60_000;
const SHORTEST_PASSPHRASE = 12;

/** @type {{key: Key, secret: string, opened: number, used: number} | undefined} */
let open;

/** Timers stop while a phone sleeps, so the clock is asked. @returns {boolean} */
export function isOpen() {
  if (open && (Date.now() - open.used > STAYS_OPEN_MS || open.key.did !== stored().did)) open = undefined;
  return Boolean(open);
}

export function close() {
  open = undefined;
}

setInterval(isOpen, 30_000);

/** @param {string} secret */
async function hold(secret) {
  open = {key: await Key.from(secret), secret, opened: Date.now(), used: Date.now()};
  return open;
}

/** @param {unknown} error @returns {never} */
export function passkeyFailed(error) {
  if (!(error instanceof DOMException)) throw error;
  throw new Explained(t('The passkey was not used. Try again, or choose another way.',
    'No se usó la llave de acceso. Intente de nuevo o elija otra forma.'));
}

/** @returns {Promise<string>} */
function askToUnlock() {
  const {lock, did} = stored();
  if (!lock || !did) throw new Explained(t('This device has no wallet.', 'Este dispositivo no tiene billetera.'));
  return ask(t('Unlock your wallet', 'Desbloquee su billetera'), answer => {
    /** @param {import('../signing/encoding.js').Bytes | undefined} secret @param {string} wrong */
    const tryWith = async (secret, wrong) => {
      const key = secret && await unseal(lock.copy, did, secret);
      if (!key) throw new Explained(wrong);
      answer(key);
    };
    return [
      lock.kind === 'passkey'
        ? button(t('Use my passkey', 'Usar mi llave de acceso'), async () => tryWith(
          (await usePasskey(lock.credential).catch(passkeyFailed))?.secret,
          t('This passkey no longer opens the wallet.', 'Esta llave de acceso ya no abre la billetera.')), 'primary')
        : form([field(t('Passphrase', 'Frase secreta'), 'passphrase', {type: 'password', required: true, autocomplete: 'current-password'})],
          t('Unlock', 'Desbloquear'), async answers => tryWith(
            await secretOfPassphrase(answers.text('passphrase'), fromBase64url(lock.salt), lock.rounds),
            t('That is not the passphrase.', 'Esa no es la frase secreta.'))),
      link('recover', t('I cannot unlock it', 'No puedo desbloquearla'), 'plain'),
    ];
  });
}

/** The key, for signing. It asks the person to unlock it if it is not open. @returns {Promise<Key>} */
export async function unlocked() {
  const held = isOpen() && open || await hold(await askToUnlock());
  held.used = Date.now();
  return held.key;
}

/** The `secretKeyMultibase`, for making a copy. @returns {Promise<string>} */
export async function secretKey() {
  const isFresh = isOpen() && open && Date.now() - open.opened < JUST_NOW_MS;
  return (isFresh && open || await hold(await askToUnlock())).secret;
}

/** @param {string} key @param {string} did @param {Opened} passkey @returns {Promise<Lock>} */
const passkeyLock = async (key, did, {credential, secret}) =>
  ({kind: 'passkey', credential, locator: await locatorOf(secret), copy: await seal(key, did, secret, 'passkey')});

/** @param {string} key @param {string} did @param {(lock: Lock) => void} answer @returns {HTMLElement} */
const passphraseForm = (key, did, answer) => form([
  field(t('New passphrase', 'Nueva frase secreta'), 'passphrase', {type: 'password', required: true, autocomplete: 'new-password'},
    t('Four or more words that you will remember.', 'Cuatro o más palabras que usted recuerde.')),
  field(t('The same again', 'La misma otra vez'), 'again', {type: 'password', required: true, autocomplete: 'new-password'}),
], t('Save', 'Guardar'), async answers => {
  const passphrase = answers.text('passphrase');
  if ([...passphrase].length < SHORTEST_PASSPHRASE) {
    throw new Explained(t(`Use at least ${SHORTEST_PASSPHRASE} characters.`, `Use al menos ${SHORTEST_PASSPHRASE} caracteres.`));
  }
  if (passphrase !== answers.text('again')) throw new Explained(t('The two are not the same.', 'Las dos no son iguales.'));
  const salt = randomBytes(16);
  const copy = await seal(key, did, await secretOfPassphrase(passphrase, salt, ROUNDS), 'passphrase');
  answer({kind: 'passphrase', salt: toBase64url(salt), rounds: ROUNDS, copy});
});

/** @param {string} key @param {string} did @param {string} name @returns {Promise<Lock>} */
const askForLock = (key, did, name) => ask(t('Protect your wallet', 'Proteja su billetera'), answer => {
  const place = h('div', 'stack');
  /** @param {import('./types.js').Child} [why] */
  const usePassphrase = why => {
    place.replaceChildren(...nodes([why, passphraseForm(key, did, answer)]));
    place.querySelector('input')?.focus();
  };
  if (!hasPasskeys()) return passphraseForm(key, did, answer);
  place.append(
    muted(t('A passkey opens the wallet with your fingerprint, face or screen lock.',
      'Una llave de acceso abre la billetera con su huella, su rostro o el bloqueo de pantalla.')),
    button(t('Use a passkey', 'Usar una llave de acceso'), async () => {
      const passkey = await makePasskey(name).catch(passkeyFailed);
      if (passkey) return answer(await passkeyLock(key, did, passkey));
      usePassphrase(notice('doubt', t('This device’s passkeys cannot protect a wallet. Choose a passphrase.',
        'Las llaves de acceso de este dispositivo no pueden proteger una billetera. Elija una frase secreta.')));
    }, 'primary'),
    button(t('Use a passphrase instead', 'Usar una frase secreta'), () => usePassphrase()));
  return place;
});

/**
 * Keeps a key on this device. It never replaces another one.
 * @param {string} secret A `secretKeyMultibase`.
 * @param {{name?: string | null, passkey?: Opened}} [known] Without a passkey, the person chooses a lock.
 */
export async function keep(secret, {name, passkey} = {}) {
  const {did} = await Key.from(secret);
  const checkFree = () => {
    if ((stored().did ?? did) === did) return;
    throw new Explained(t('This browser holds another wallet. Remove that one first, under “Devices and recovery”.',
      'Este navegador tiene otra billetera. Elimínela primero, en «Dispositivos y recuperación».'));
  };
  checkFree();
  const lock = await (passkey ? passkeyLock(secret, did, passkey) : askForLock(secret, did, name ?? `Procura …${did.slice(-8)}`));
  // Another tab may have made a wallet meanwhile.
  checkFree();
  // A passphrase's copy stays here, since whoever kept it could guess at it.
  const copies = lock.kind === 'passkey' && !passkey ? [{locator: lock.locator, copy: lock.copy}] : [];
  store({did, lock, unsent: [...stored().unsent ?? [], ...copies]});
  await hold(secret);
  navigator.storage?.persist?.().catch(() => {});
}
