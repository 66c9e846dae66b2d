// Keeps the wallet's own files, so that it opens with no connection. It never keeps a reply of the
// authority. `VERSION` and `FILES` are written above this when the files are built.
/* global VERSION, FILES */

const worker = /** @type {ServiceWorkerGlobalScope} */ (/** @type {unknown} */ (self));
const PREFIX = `procura ${worker.registration.scope} `;
const own = new Set(FILES.map(name => new URL(name, worker.registration.scope).href));

async function keepAll() {
  const cache = await caches.open(PREFIX + VERSION);
  await cache.addAll([...own].map(url => new Request(url, {cache: 'no-cache'})));
  await worker.skipWaiting();
}

async function dropEarlier() {
  for (const name of await caches.keys()) {
    if (name.startsWith(PREFIX) && name !== PREFIX + VERSION) await caches.delete(name);
  }
  await worker.clients.claim();
}

worker.addEventListener('install', event => event.waitUntil(keepAll()));
worker.addEventListener('activate', event => event.waitUntil(dropEarlier()));
worker.addEventListener('fetch', event => {
  const url = event.request.url.replace(/[?#].*/, '');
  if (event.request.method !== 'GET' || !own.has(url)) return;
  event.respondWith(caches.match(url, {cacheName: PREFIX + VERSION, ignoreVary: true})
    .then(kept => kept ?? fetch(event.request)));
});
