// Roles, grants and requests in the reader's language.

import {h, plain, theirs} from './dom.js';
import {language, t} from './language.js';
import {stored} from './store.js';

/** @typedef {import('./types.js').Child} Child */
/** @typedef {import('../signing/grants.js').Grant} Grant */

const titles = () => stored().about?.titles[language()];

/** @param {Record<string, string> | undefined} table @param {string} name @returns {string | undefined} */
export const lookUp = (table, name) => table && Object.hasOwn(table, name) ? table[name] : undefined;

export const frameworkTitle = () => plain(titles()?.framework ?? '');

/** @param {string} role @param {string | null} [tenant] @returns {string} */
export const roleTitle = (role, tenant) => plain((lookUp(titles()?.roles, role) ?? role) + (tenant ? ` · ${tenant}` : ''));

/** @param {string} name @returns {string} */
export const fieldTitle = name => plain(lookUp(titles()?.fields, name) ?? name);

/** One of a family, such as `can_handle:expense`, has its own part after the family's title. @param {string} action @returns {string} */
export function actionTitle(action) {
  const all = titles()?.actions ?? {};
  const family = Object.keys(all).find(it => it.endsWith('*') && action.startsWith(it.slice(0, -1)));
  return plain(lookUp(all, action) ?? (family ? `${all[family]}: ${action.slice(family.length - 1)}` : action));
}

/** The end of a `did:key`, or all of a DID that people can read. @param {string} did @returns {string} */
export const short = did => plain(/^did:(key|jwk):/.test(did) ? `…${did.slice(-8)}` : did);

/** Anyone can be given any name, so the DID is always beside it. @param {string} did @param {string | null} [name] @returns {Child} */
export const party = (did, name) => [
  did === stored().did ? t('You ', 'Usted ') : name && [theirs(name), ' '],
  h('code', {title: did}, short(did)),
];

/** @param {string} did @returns {string} */
export const agentName = did => plain(lookUp(stored().shown?.names, did) ?? `${t('Agent', 'Agente')} ${short(did)}`);

/** A DID as it may come out of a message. @param {string} text @returns {string | undefined} */
export const didIn = text => /did:[a-z0-9]+:[\w.%:-]*[\w%-]/.exec(text)?.[0];

/** @param {string} pattern @returns {string} */
export function placeText(pattern) {
  const path = plain(pattern.replace(/\/\*\*$/, ''));
  if (['**', '*'].includes(path) && pattern !== '*') return t('everything that your role reaches', 'todo lo que su rol alcanza');
  const any = path.split('/').includes('*') ? t(' (* stands for any name)', ' (* es cualquier nombre)') : '';
  return (pattern.endsWith('/**') ? t(`${path} and all in it`, `${path} y todo lo que contiene`) : path) + any;
}

/** @param {import('../signing/grants.js').Bound} bound @returns {string} */
function boundText({oneOf, min, max}) {
  if (oneOf) return oneOf.map(it => JSON.stringify(it)).join(t(' or ', ' o '));
  return [min !== undefined && t(`at least ${min}`, `mínimo ${min}`), max !== undefined && t(`at most ${max}`, `máximo ${max}`)]
    .filter(Boolean).join(', ');
}

/** Each limit but the resource. @param {Grant} grant @returns {Child} */
export const limitsInWords = ({purposes, arguments: bounds, uses, confirm}) => [
  purposes && [t('Only for: ', 'Solo para: '), theirs(purposes.join(', '))],
  ...Object.entries(bounds ?? {}).map(([name, bound]) => theirs(`${name}: ${boundText(bound)}`)),
  uses && (uses === 1 ? t('Once', 'Una vez') : t(`${uses} times at most`, `${uses} veces como máximo`)),
  confirm && t('It asks you each time', 'Le pregunta cada vez'),
].map(line => line && h('span', 'muted', line));

/** @param {Grant[]} grants @returns {HTMLElement} */
export const grantsInWords = grants => h('ul', 'grants', grants.map(grant => h('li', '',
  grant.actions.map(action => h('b', {title: action}, actionTitle(action))),
  h('span', '', t('On ', 'Sobre '), theirs(placeText(grant.resource))),
  limitsInWords(grant))));

/** Text that must keep its lines. @param {string} text @returns {HTMLElement} */
export const quotation = text => h('blockquote', {dir: 'auto'}, plain(text));
