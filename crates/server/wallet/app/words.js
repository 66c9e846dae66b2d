// Roles, grants and requests in the reader's language.

import {h, plain, theirs} from './dom.js';
import {language, t} from './language.js';
import {stored} from './store.js';

/** @typedef {import('./types.js').Left} Left */
/** @typedef {import('./types.js').Child} Child */
/** @typedef {import('../signing/grants.js').Grant} Grant */

/** That of an Ed25519 key. */
const SHORTEST_DID_KEY = 56;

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

/** A DID as it may come out of a message, unless it is a wallet's that was cut short. @param {string} text @returns {string | undefined} */
export function didIn(text) {
  const did = /did:[a-z0-9]+:[\w.%:-]*[\w%-]/.exec(text)?.[0];
  return did?.startsWith('did:key:') && did.length < SHORTEST_DID_KEY ? undefined : did;
}

/** @param {string} pattern @returns {string} */
export function placeText(pattern) {
  const path = plain(pattern.replace(/\/\*\*$/, ''));
  if (['**', '*'].includes(path) && pattern !== '*') return t('everything that your role reaches', 'todo lo que su rol alcanza');
  const any = path.split('/').includes('*') ? t(' (* stands for any name)', ' (* es cualquier nombre)') : '';
  return (pattern.endsWith('/**') ? t(`${path} and all in it`, `${path} y todo lo que contiene`) : path) + any;
}

/** @param {import('../signing/grants.js').Bound} bound @returns {string} */
function boundText({oneOf, like, min, max}) {
  if (like) return t(`${like.join(' or ')}, where * is any word`, `${like.join(' o ')}, donde * es cualquier palabra`);
  if (oneOf) return oneOf.map(it => JSON.stringify(it)).join(t(' or ', ' o '));
  return [min !== undefined && t(`at least ${min}`, `mínimo ${min}`), max !== undefined && t(`at most ${max}`, `máximo ${max}`)]
    .filter(Boolean).join(', ');
}

/** @param {import('../signing/grants.js').Period} [period] @returns {string} */
const each = period => t({minute: ' each minute', hour: ' each hour', day: ' each day', month: ' each month', none: ''},
  {minute: ' por minuto', hour: ' por hora', day: ' por día', month: ' por mes', none: ''})[period ?? 'none'];

/** @param {string | number | null | undefined} left @returns {string} */
const rest = left => left === undefined || left === null ? '' : t(` · ${left} left`, ` · Saldo: ${left}`);

/** Each limit but the resource. @param {Grant} grant @param {Left} [left] @returns {Child} */
export const limitsInWords = ({purposes, arguments: bounds, uses, usesPer, budgets, confirm}, left) => [
  purposes && [t('Only for: ', 'Solo para: '), theirs(purposes.join(', '))],
  ...Object.entries(bounds ?? {}).map(([name, bound]) => theirs(`${name}: ${boundText(bound)}`)),
  ...Object.entries(budgets ?? {}).map(([name, {most, per}]) =>
    [theirs(name), t(`: up to ${most}`, `: hasta ${most}`), each(per) || t(' in all', ' en total'), rest(left?.budgets[name])]),
  uses && (uses === 1 ? t('Once', 'Una vez') : t(`${uses} times at most`, `${uses} veces como máximo`)) + each(usesPer) + rest(left?.uses),
  confirm && t('It asks you each time', 'Le pregunta cada vez'),
].map(line => line && h('span', 'muted', line));

/** @param {Grant[]} grants @param {Left[]} [left] @returns {HTMLElement} */
export const grantsInWords = (grants, left) => h('ul', 'grants', grants.map((grant, place) => h('li', '',
  grant.actions.map(action => h('b', {title: action}, actionTitle(action))),
  h('span', '', t('On ', 'Sobre '), theirs(placeText(grant.resource))),
  limitsInWords(grant, left?.[place]))));

/** Text that must keep its lines. @param {string} text @returns {HTMLElement} */
export const quotation = text => h('blockquote', {dir: 'auto'}, plain(text));
