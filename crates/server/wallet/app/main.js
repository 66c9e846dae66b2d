// Starts the wallet, and shows the page that the address names.

import {agent, agents} from '../pages/agents.js';
import {community} from '../pages/community.js';
import {connect} from '../pages/connecting.js';
import {consent} from '../pages/consent.js';
import {delegate} from '../pages/delegating.js';
import {devices, identity, recoveryCode} from '../pages/devices.js';
import {findings} from '../pages/findings.js';
import {addRole, home} from '../pages/home.js';
import {cards, invitations, inviteList, inviteOne} from '../pages/inviting.js';
import {join} from '../pages/joining.js';
import {motion, motions} from '../pages/motions.js';
import {owned} from '../pages/owned.js';
import {people, person} from '../pages/people.js';
import {request} from '../pages/requests.js';
import {device, recover, start} from '../pages/starting.js';
import {Key, newSecret} from '../signing/key.js';
import {h, nodes} from './dom.js';
import {language, moment, recallLanguage, switchLanguage, t} from './language.js';
import {close, isOpen} from './lock.js';
import {button, go, heading, notice, showInstead, takeNews} from './parts.js';
import {client, learnAbout, update} from './session.js';
import {stored} from './store.js';
import {Cancelled, Explained, explain} from './trouble.js';
import {frameworkTitle} from './words.js';

/** @typedef {import('./types.js').Child} Child */
/** @typedef {(...parts: string[]) => Child | Promise<Child>} Page */

/** @type {Map<string, Page>} */
const WITHOUT_A_KEY = new Map(Object.entries({connect, join, device, recover}));
/** @type {Map<string, Page>} */
const WITH_A_KEY = new Map(Object.entries({
  agent, agents, cards, community, consent, delegate, devices, findings, identity, invitations, motion, motions, owned, people, person, request,
  'add-role': addRole, invite: inviteOne, 'invite-list': inviteList, 'recovery-code': recoveryCode,
}));

/** A secret in a link is moved out of the address, and so out of the history. It stays with this tab. */
function takeSecret() {
  const [, page = 'join', secret] = /^#(?:\/(device)\/(?=.)|(?=[^/]))(.+)$/.exec(location.hash) ?? [];
  if (!secret) return;
  sessionStorage.setItem(page, secret);
  history.replaceState(null, '', `#/${page}`);
}

const route = () => location.hash.slice(2);

function drawFrame() {
  const {did, shownAt} = stored();
  const other = button(t('Español', 'English'), () => {
    switchLanguage();
    show();
  }, 'plain');
  other.lang = t('es', 'en');
  document.documentElement.lang = language();
  document.querySelector('header')?.replaceChildren(h('div', 'bar',
    h('a', {class: 'brand', href: '#/'}, h('img', {src: 'icon.svg', alt: '', width: 28, height: 28}), 'Procura'),
    h('div', 'account', did && route() && h('a', {href: '#/'}, t('Home', 'Inicio')), other)));
  document.querySelector('footer')?.replaceChildren(...nodes([
    h('p', '', [frameworkTitle(), new URL(client.url).host].filter(Boolean).join(' · ')),
    did && shownAt && h('p', '', t('Last updated: ', 'Última actualización: '), moment(shownAt)),
    isOpen() && button(t('Lock the wallet', 'Bloquear la billetera'), () => {
      close();
      go('');
    }, 'plain'),
  ]));
}

/** Counts the pages asked for, so that a slow one does not cover a later one. */
let turn = 0;

async function show() {
  const own = ++turn;
  takeSecret();
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
  const news = takeNews();
  let page;
  try {
    drawFrame();
    const [name, ...parts] = route().split('/').map(decodeURIComponent);
    const made = (WITHOUT_A_KEY.get(name) ?? (stored().did ? WITH_A_KEY.get(name) ?? home : start))(...parts);
    if (made instanceof Promise) showInstead(heading(t('One moment…', 'Un momento…')));
    page = await made;
  } catch (error) {
    if (error instanceof Cancelled) return own === turn ? go('') : undefined;
    page = [
      heading(t('This cannot be shown', 'No se puede mostrar esto')),
      notice('bad', explain(error, false)),
      button(t('Try again', 'Intentar de nuevo'), show, 'button reads'),
    ];
  }
  if (own !== turn) return;
  drawFrame();
  showInstead(!navigator.onLine && notice('doubt', t('You have no connection. You can read what is here, and nothing can be sent.',
    'No tiene conexión. Puede leer lo que hay aquí, y no se puede enviar nada.')), news, page);
  document.title = `${document.querySelector('h1')?.textContent} · Procura`;
}

/** Only the home page, which has no form to lose, is brought up to date unasked. */
async function catchUp() {
  const isIdle = () => route() === '' && !document.querySelector('dialog');
  if (!isIdle() || document.hidden) return;
  if (isOpen()) await update().catch(() => {});
  if (isIdle()) await show();
}

/** A site that cannot set headers cannot forbid frames, so the page itself refuses to be in one. */
async function checkBrowser() {
  if (window.top !== window) throw new Explained(t('Open the wallet in a tab of its own.', 'Abra la billetera en su propia pestaña.'));
  await Key.from(newSecret()).catch(() => {
    throw new Explained(t('This browser cannot hold a wallet. Update it, or open the link in another one. The address must start with https.',
      'Este navegador no puede guardar una billetera. Actualícelo o abra el enlace en otro. La dirección debe empezar por https.'));
  });
}

function keepForOffline() {
  const types = /** @type {any} */ (window).trustedTypes;
  const name = 'service-worker.js';
  const script = types?.createPolicy('worker', {createScriptURL: () => name}).createScriptURL('') ?? name;
  navigator.serviceWorker?.register(script).catch(() => {});
}

try {
  recallLanguage();
  await checkBrowser();
  keepForOffline();
  // A wallet that has its words opens at once, however weak the connection.
  if (!stored().about) await learnAbout().catch(() => {});
  addEventListener('hashchange', show);
  for (const event of ['online', 'offline', 'visibilitychange']) addEventListener(event, catchUp);
  await show();
} catch (error) {
  showInstead(heading('Procura'), notice('bad', explain(error, false)));
}
