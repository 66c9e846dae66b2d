// The wallet's two languages, and times in the reader's own zone.

import {store, stored} from './store.js';

/** @type {string | undefined} */
let chosen;

/** @returns {string} `en` or `es`. */
export const language = () =>
  chosen ?? navigator.languages.map(tag => tag.slice(0, 2)).find(it => it === 'en' || it === 'es') ?? 'en';

export function recallLanguage() {
  chosen = stored().language;
}

export function switchLanguage() {
  chosen = t('es', 'en');
  store({language: chosen});
}

/**
 * All wording comes through here, so none can lack a language.
 * @template T
 * @param {T} english
 * @param {T} spanish
 * @returns {T}
 */
export const t = (english, spanish) => language() === 'es' ? spanish : english;

/** The reader's own regional form of the language, if they have one. */
const locale = () => navigator.languages.find(tag => tag.startsWith(language())) ?? language();

/** @param {string} time @returns {string} */
export const day = time => new Date(time).toLocaleDateString(locale(), {dateStyle: 'long'});

/** @param {string} time @returns {string} */
export const moment = time => new Date(time).toLocaleString(locale(), {dateStyle: 'medium', timeStyle: 'short'});

/** @param {string} term Such as `8h`. @returns {string} */
export function length(term) {
  const [, count, letters] = /^(\d+)(\D+)$/.exec(term) ?? [];
  const unit = {s: 'second', m: 'minute', h: 'hour', d: 'day', w: 'week', mo: 'month', y: 'year'}[letters];
  return new Intl.NumberFormat(locale(), {style: 'unit', unit, unitDisplay: 'long'}).format(Number(count));
}
