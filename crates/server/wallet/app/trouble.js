// What went wrong, in the reader's language, and above all whether anything was sent.

import {Refused, Unanswered} from '../signing/client.js';
import {h, plain} from './dom.js';
import {t} from './language.js';
import {REASONS} from './reasons.js';

/** @typedef {import('./types.js').Child} Child */

/** Its message is already in the reader's language. */
export class Explained extends Error {
  /** @type {Child} */
  more;
}

/** The person closed a dialog, which needs no message. */
export class Cancelled extends Error {}

/** @param {string} code @returns {[string, string] | undefined} A name and a sentence. */
export const reason = code => REASONS[code]?.[t(0, 1)];

/** The authority's own words, which are English in either language. @param {string} words @returns {HTMLElement} */
export const detail = words => h('span', {class: 'detail', lang: 'en'}, plain(words));

/** @param {unknown} error @param {boolean} isChange @returns {Child} */
export function explain(error, isChange) {
  if (error instanceof Explained) return [error.message, error.more];
  if (error instanceof Unanswered && !isChange) {
    return t('There is no connection to the authority. Try again when you have one.',
      'No hay conexión con la autoridad. Intente de nuevo cuando la tenga.');
  }
  if (error instanceof Unanswered) {
    return navigator.onLine
      ? [h('b', '', t('This may not have been sent. ', 'Puede que esto no se haya enviado. ')),
        t('No answer came. Treat it as not done until you have updated the wallet and seen the change.',
          'No llegó respuesta. Délo por no hecho hasta que actualice la billetera y vea el cambio.')]
      : [h('b', '', t('This was not sent. ', 'Esto no se envió. ')),
        t('You have no connection. It will not be sent later by itself: try again when you have one.',
          'No tiene conexión. No se enviará después por sí solo: intente de nuevo cuando la tenga.')];
  }
  if (error instanceof Refused) {
    // This code stands for many refusals of a change, which its usual sentence would misname.
    const sentence = error.code === 'not_permitted' ? t('The authority refused it.', 'La autoridad lo rechazó.')
      : reason(error.code ?? '')?.[1] ?? (error.status === 404 && t('It was not found.', 'No se encontró.'));
    return [isChange && h('b', '', t('Nothing was changed. ', 'No se cambió nada. ')), sentence, detail(error.problem.detail ?? '')];
  }
  return [t('Something went wrong in the wallet.', 'Algo falló en la billetera.'), detail(String(error))];
}
