// The small pieces that pages are made of.

import {drawing, h, nodes} from './dom.js';
import {t} from './language.js';
import {Cancelled, explain, reason} from './trouble.js';

/** @typedef {import('./types.js').Child} Child */
/** @typedef {'good' | 'doubt' | 'bad' | 'neutral'} Tone */

/** Colour is never the only sign. */
const ICONS = {
  good: 'M5 12.5l4.5 4.5L19 7.5',
  doubt: 'M12 5v9M12 18.5v.1',
  bad: 'M6.5 6.5l11 11M17.5 6.5l-11 11',
  neutral: 'M7 12h10',
  onward: 'M9 5l7 7-7 7',
};

/** @param {keyof ICONS} name @returns {SVGElement} */
const icon = name => drawing({class: 'icon', viewBox: '0 0 24 24', 'aria-hidden': 'true'}, ICONS[name]);

/** @param {Child} title @param {Child} [lead] @returns {HTMLElement} */
export const heading = (title, lead) => h('div', 'heading', h('h1', {tabindex: -1}, title), lead && h('p', '', lead));

/** @param {Child[]} children @returns {HTMLElement} */
export const card = (...children) => h('section', 'card stack', children);

/** @param {Tone} tone @param {Child[]} words @returns {HTMLElement} */
export const notice = (tone, ...words) =>
  h('p', {class: `notice ${tone}`, role: tone === 'bad' ? 'alert' : 'status'}, icon(tone), h('span', '', words));

/** @param {Tone} tone @param {string} words @returns {HTMLElement} */
export const pill = (tone, words) => h('span', `pill ${tone}`, icon(tone), words);

/** @param {string} code `good`, or the code of a denial. @returns {HTMLElement} */
export const standing = code => code === 'good'
  ? pill('good', t('In force', 'Vigente'))
  : pill(['suspended', 'not_yet_valid'].includes(code) ? 'doubt' : 'bad', reason(code)?.[0] ?? code);

/** @param {Child} words @returns {HTMLElement} */
export const muted = words => h('p', 'muted', words);

/** @param {Child} words @returns {HTMLElement} */
export const empty = words => h('p', 'empty', words);

/** @param {(false | '' | 0 | null | undefined | [Child, Child])[]} rows @returns {HTMLElement} */
export const facts = rows => h('dl', '', rows.map(row => row && [h('dt', '', row[0]), h('dd', '', row[1])]));

/**
 * One line of a list that leads to other pages.
 * @param {string} route @param {Child} title @param {Child} [more] @param {Child} [mark]
 * @returns {HTMLElement}
 */
export const entry = (route, title, more, mark) => h('li', '', h('a', {href: `#/${route}`},
  h('span', '', h('b', '', title), more && h('span', 'muted', more)), mark, icon('onward')));

/** @param {Child[]} entries @returns {Child} Nothing, if there are none. */
export const menu = (...entries) => nodes(entries).length > 0 && h('ul', 'card flush menu', entries);

/** @param {string} route @param {string} words @param {string} [style] @returns {HTMLElement} */
export const link = (route, words, style = 'button') => h('a', {href: `#/${route}`, class: style}, words);

/**
 * Runs what a control does, once at a time, and shows any failure right beside it.
 * @param {HTMLButtonElement} control @param {() => unknown} work @param {boolean} isChange
 */
async function run(control, work, isChange) {
  if (control.ariaDisabled === 'true') return;
  control.parentElement?.querySelector(':scope > .failure')?.remove();
  // `disabled` would drop the keyboard's focus.
  control.ariaDisabled = 'true';
  try {
    await work();
  } catch (error) {
    if (error instanceof Cancelled) return;
    const failure = notice('bad', explain(error, isChange));
    failure.classList.add('failure');
    control.before(failure);
    failure.scrollIntoView({block: 'nearest'});
  } finally {
    control.ariaDisabled = null;
  }
}

/**
 * @param {string} words @param {() => unknown} work
 * @param {string} [style] Its classes. With `reads`, a failure does not speak of sending.
 * @returns {HTMLButtonElement}
 */
export function button(words, work, style = 'button') {
  const control = h('button', {type: 'button', class: style}, words);
  control.addEventListener('click', () => run(control, work, !style.includes('reads')));
  return control;
}

/** What a form holds. */
export class Answers {
  /** @param {HTMLFormElement} element */
  constructor(element) {
    this.data = new FormData(element);
  }

  /** @param {string} name @returns {string} */
  text(name) {
    return String(this.data.get(name) ?? '').trim();
  }

  /** @param {string} name @returns {string[]} */
  all(name) {
    return this.data.getAll(name).map(String);
  }

  /** @param {string} name @returns {File | undefined} */
  file(name) {
    const file = this.data.get(name);
    return file instanceof File && file.name ? file : undefined;
  }
}

/**
 * @param {Child[]} fields @param {string} words @param {(answers: Answers) => unknown} work @param {string} [style]
 * @returns {HTMLFormElement}
 */
export function form(fields, words, work, style = 'primary') {
  const control = h('button', style, words);
  const element = h('form', 'stack', fields, control);
  element.addEventListener('submit', event => {
    event.preventDefault();
    // News of an earlier change would read as the result of this one.
    document.querySelector('main > .notice.good')?.remove();
    run(control, () => work(new Answers(element)), !style.includes('reads'));
  });
  return element;
}

/** For what is not a word of any language. */
export const VERBATIM = {autocapitalize: 'off', autocomplete: 'off', spellcheck: 'false'};

/**
 * @param {Child} label @param {string} name @param {Record<string, string | number | boolean | undefined>} [more] @param {Child} [hint]
 * @returns {HTMLElement}
 */
export const field = (label, name, more = {}, hint) =>
  h('label', '', label, hint && h('span', 'hint', hint), h('input', {name, ...more}));

/** @param {string} label @param {string} name @param {string} value @param {string} [hint] @returns {HTMLElement} */
export const longField = (label, name, value, hint) =>
  h('label', '', label, hint && h('span', 'hint', hint), h('textarea', {name, rows: 4}, value));

/** @param {Child} label @param {string} name @param {string[][]} options Values with their words. @param {string} [chosen] @returns {HTMLElement} */
export const select = (label, name, options, chosen) => h('label', '', label,
  h('select', {name}, options.map(([value, words]) => h('option', {value, selected: value === chosen}, words))));

/** @param {string} name @param {string} value @param {Child} label @param {boolean} [checked] @returns {HTMLElement} */
export const tick = (name, value, label, checked = false) =>
  h('label', 'tick', h('input', {type: 'checkbox', name, value, checked}), h('span', '', label));

/** @param {Child} legend @param {Child[]} fields @returns {HTMLElement} */
export const group = (legend, ...fields) => h('fieldset', '', h('legend', '', legend), fields);

/** @param {string} summary @param {Child[]} children @returns {HTMLElement} */
export const folded = (summary, ...children) => h('details', '', h('summary', '', summary), h('div', 'stack', children));

/** @param {string} words @param {string} text @returns {HTMLElement} */
export function copyButton(words, text) {
  const control = button(words, async () => {
    await navigator.clipboard.writeText(text);
    control.textContent = t('Copied', 'Copiado');
  }, 'button reads');
  return control;
}

/** What the next page says first. @type {Child} */
let news;

/** @returns {Child} */
export function takeNews() {
  const taken = news;
  news = undefined;
  return taken;
}

/** Shows a page afresh. @param {string} route @param {Child} [told] */
export function go(route, told) {
  news = told;
  if (location.hash === `#/${route}`) dispatchEvent(new Event('hashchange'));
  else location.hash = `#/${route}`;
}

/** Shows a result in place of this page, without an address of its own. @param {Child[]} children */
export function showInstead(...children) {
  document.querySelector('main')?.replaceChildren(...nodes(children));
  document.querySelector('h1')?.focus();
  scrollTo(0, 0);
}
