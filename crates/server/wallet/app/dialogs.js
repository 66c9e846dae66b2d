// Questions that come before a page can go on.

import {h, plain} from './dom.js';
import {t} from './language.js';
import {button, folded} from './parts.js';
import {Cancelled} from './trouble.js';

/** @typedef {import('./types.js').Child} Child */

/**
 * Fails with `Cancelled` if the person closes it.
 * @template T
 * @param {string} title
 * @param {(answer: (value: T) => void) => Child} content
 * @returns {Promise<T>}
 */
export function ask(title, content) {
  return new Promise((resolve, reject) => {
    const dialog = h('dialog', {'aria-label': title});
    const cancel = button(t('Cancel', 'Cancelar'), () => dialog.close(), 'plain');
    // Focus starts on the title, so that a second tap or Enter signs nothing.
    dialog.append(h('div', 'stack', h('h2', {tabindex: -1, autofocus: true}, title), content(value => {
      resolve(value);
      dialog.close();
    }), cancel));
    dialog.addEventListener('close', () => {
      dialog.remove();
      reject(new Cancelled());
    });
    document.body.append(dialog);
    dialog.showModal();
  });
}

/**
 * Returns only if the person agrees. `words` must be made from `document`, which is what they sign.
 * @param {{title: string, words: Child, verb: string, document: unknown, isGrave?: boolean}} what
 * @returns {Promise<void>}
 */
export const review = ({title, words, verb, document, isGrave}) => ask(title, answer => [
  words,
  folded(t('Exactly what you sign', 'Exactamente lo que firma'),
    h('pre', {tabindex: 0, lang: 'en'}, plain(JSON.stringify(document, null, 1)))),
  button(verb, () => answer(undefined), isGrave ? 'primary danger' : 'primary'),
]);
