// Phones in one headless Chromium, driven one JSON line at a time: a step in, and its result out.
// Each phone has its own storage, and perhaps a virtual passkey.
/* global document, localStorage, navigator, window */
import {readFile, writeFile} from 'node:fs/promises';
import {createServer} from 'node:http';
import {extname, join} from 'node:path';
import {createInterface} from 'node:readline';
import axe from 'axe-core';
import {chromium} from 'playwright-core';

const quiet = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'];
const noNames = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost';
const browser = await chromium.launch({executablePath: process.argv[2], args: [noNames, ...quiet.map(it => `--disable-${it}`)]});
const PATIENCE = Number(process.env.PROCURA_PATIENCE ?? 90_000);
const MEDIA = {'.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.svg': 'image/svg+xml'};

// Anything here fails the step during which it is seen.
const faults = [];
const phones = new Map();

async function newPhone({phone, locale, passkey}) {
  const context = await browser.newContext({
    locale, timezoneId: 'America/Bogota', viewport: {width: 360, height: 740}, deviceScaleFactor: 2, isMobile: true, hasTouch: true,
  });
  context.setDefaultTimeout(PATIENCE);
  const page = await context.newPage();
  const sent = [];
  page.on('dialog', dialog => faults.push(`a dialog: ${dialog.message()}`) && dialog.dismiss());
  page.on('pageerror', error => faults.push(error.stack));
  page.on('console', message => /Content.Security.Policy|Trusted/i.test(message.text()) && faults.push(message.text()));
  context.on('request', request => {
    const {protocol, hostname} = new URL(request.url());
    if (protocol !== 'blob:' && !['localhost', '127.0.0.1'].includes(hostname)) faults.push(`an outside request: ${request.url()}`);
    sent.push(`${request.url()} ${request.postData() ?? ''}`);
  });
  const session = await context.newCDPSession(page);
  await session.send('WebAuthn.enable');
  await session.send('WebAuthn.addVirtualAuthenticator', {options: {
    protocol: 'ctap2', ctap2Version: 'ctap2_1', transport: 'internal', hasPrf: passkey === 'prf',
    hasResidentKey: true, hasUserVerification: true, isUserVerified: true,
  }});
  phones.set(phone, {context, page, sent});
}

const top = async page => await page.locator('dialog[open]').count() ? page.locator('dialog[open]').last() : page.locator('body');
const control = (page, text) => page.locator('a, button, summary, label.tick').filter({has: page.getByText(text, {exact: true})})
  .or(page.locator('a, button, summary').getByText(text, {exact: true})).filter({visible: true});

async function check(page, name) {
  const language = await page.locator('html').getAttribute('lang');
  for (const colorScheme of ['dark', 'light']) {
    await page.emulateMedia({colorScheme});
    await page.evaluate(axe.source);
    const {violations} = await page.evaluate(() => window.axe.run({preload: false}));
    faults.push(...violations.map(it => `${name} (${language}, ${colorScheme}): ${it.id} at ${it.nodes.map(node => node.html).join(' ')}`));
    const isWide = await page.evaluate(() => [document.documentElement, ...document.querySelectorAll('dialog')]
      .some(it => it.scrollWidth > Math.min(it.clientWidth, 360)));
    if (isWide) faults.push(`${name} scrolls sideways in ${language}`);
    const folder = process.env.PROCURA_SCREENSHOTS;
    const fullPage = !await page.locator('dialog[open]').count();
    if (folder) await page.screenshot({path: `${folder}/wallet-${name}-${language}-${colorScheme}.png`, fullPage});
  }
}

// The screens that wait to be put side by side, as PNG in base64.
const screens = [];

// Runs in a blank page. Returns WebP in base64.
async function sideBySide(pictures) {
  const [width, height, gap] = [360, 740, 16];
  const canvas = document.createElement('canvas');
  [canvas.width, canvas.height] = [pictures.length * (width + gap) + gap, height + 2 * gap];
  const pen = canvas.getContext('2d');
  pen.fillStyle = '#c9cfcb';
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.imageSmoothingQuality = 'high';
  for (const [at, picture] of pictures.entries()) {
    const image = Object.assign(document.createElement('img'), {src: `data:image/png;base64,${picture}`});
    await image.decode();
    pen.drawImage(image, gap + at * (width + gap), gap, width, height);
  }
  return canvas.toDataURL('image/webp', 0.65).split(',')[1];
}

const steps = {
  open: ({page}, {url}) => page.goto(url).then(() => {}),
  reload: ({page}) => page.reload().then(() => {}),
  url: ({page}) => page.url(),
  // The last one is in the topmost dialog, if there is one.
  tap: ({page}, {text}) => control(page, text).last().click(),
  fill: ({page}, {label, value}) => page.getByLabel(label).filter({visible: true}).first().fill(value),
  select: ({page}, {label, value}) => page.getByLabel(label).selectOption({label: value}).then(() => {}),
  choose: ({page}, {path}) => page.locator('input[type=file]').filter({visible: true}).setInputFiles(path),
  shows: ({page}, {text}) => page.getByText(text).filter({visible: true}).first().waitFor(),
  texts: ({page}, {selector}) => page.locator(selector).allTextContents(),
  picture: ({page}, {path}) => page.locator('.qr').first().screenshot({path}).then(() => {}),
  sent: ({sent}) => sent.join('\n'),
  offline: ({context}, {is}) => context.setOffline(is),
  clock: ({context}, {time}) => context.clock.setSystemTime(new Date(time)),
  // Requests to this route get no answer, although the phone believes that it is connected.
  cut: ({context}, {route}) => route ? context.route(`**/${route}`, it => it.abort()).then(() => {}) : context.unrouteAll(),
  // The passkey stays, as one that has followed its owner to a new phone does.
  wipe: ({page}) => page.evaluate(() => localStorage.clear()).then(() => page.reload()).then(() => {}),
  stored: ({page}) => page.evaluate(() => JSON.stringify({...localStorage})),
  keptOffline: ({page}) => page.evaluate(() => navigator.serviceWorker.ready.then(() => {})).then(() =>
    page.waitForFunction(() => navigator.serviceWorker.controller)).then(() => {}),
  // Calls an export of one of the wallet's modules.
  call: ({page}, {body, input}) => page.evaluate(`(async input => { ${body} })(JSON.parse(${JSON.stringify(input)}))`),
  async save({page}, {text, path}) {
    const [download] = await Promise.all([page.waitForEvent('download'), control(page, text).last().click()]);
    await download.saveAs(path);
  },
  // Holds the page to axe and to the phone's width, in both colour schemes, and perhaps both languages.
  async look({page}, {name, inBoth}) {
    await (await top(page)).locator('[aria-disabled=true]').waitFor({state: 'detached'});
    await check(page, name);
    for (const isLast of inBoth ? [false, true] : []) {
      const before = await page.locator('h1').elementHandle();
      await page.locator('header button').click();
      await page.waitForFunction(it => !it.isConnected && !document.querySelector('h1').textContent.endsWith('…')
        && !document.querySelector('[aria-disabled=true]'), before);
      if (!isLast) await check(page, name);
    }
  },
  // Keeps what the phone shows for the next strip, perhaps scrolled down to a text.
  async screen({page}, {from}) {
    await (await top(page)).locator('[aria-disabled=true]').waitFor({state: 'detached'});
    if (from) await page.getByText(from, {exact: true}).filter({visible: true}).first().evaluate(it => it.scrollIntoView());
    await page.evaluate(by => by ? window.scrollBy(0, by) : window.scrollTo(0, 0), from ? -28 : 0);
    screens.push((await page.screenshot()).toString('base64'));
  },
  async strip(_, {path}) {
    const page = await browser.newPage();
    await writeFile(path, await page.evaluate(sideBySide, screens.splice(0)), 'base64');
    await page.close();
  },
  // Serves a folder as a plain static site, with no headers of its own.
  async host(_, {folder, port}) {
    const server = createServer(async (request, response) => {
      const name = request.url.replace(/\/$/, '/index.html');
      const body = await readFile(join(folder, name)).catch(() => undefined);
      response.writeHead(body ? 200 : 404, {'content-type': MEDIA[extname(name)] ?? 'application/json'}).end(body);
    });
    await new Promise(listening => server.listen(port, '127.0.0.1', listening));
  },
};

for await (const line of createInterface({input: process.stdin})) {
  const step = JSON.parse(line);
  const phone = phones.get(step.phone);
  let value;
  try {
    value = await (phone ? steps[step.step](phone, step) : newPhone(step));
  } catch (error) {
    faults.push(error.message, `the page says: ${await phone?.page.locator('body').innerText().catch(String)}`);
  }
  console.log(JSON.stringify({value, faults: faults.splice(0)}));
}
await browser.close();
process.exit();
