// Headless Chromium, driven one JSON line at a time: a step in, and its result out.
/* global DataTransfer, DragEvent, File, document */
import {Buffer} from 'node:buffer';
import {createServer} from 'node:http';
import {createInterface} from 'node:readline';
import {chromium} from 'playwright-core';

const [executablePath, locale, script] = process.argv.slice(2);
const SIZES = {phone: {width: 375, height: 740}, desktop: {width: 1200, height: 760}};
const quiet = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'];
const noNames = '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost';
const args = [noNames, ...quiet.map(it => `--disable-${it}`)];
const browser = await chromium.launch({executablePath, args});
const context = await browser.newContext({
  locale, timezoneId: 'America/Bogota', viewport: SIZES.desktop, javaScriptEnabled: script === 'script',
});
context.setDefaultTimeout(90_000);
const page = await context.newPage();

// Anything here fails the step during which it is seen.
const faults = [];
let status = 0;
page.on('dialog', dialog => faults.push(`a dialog: ${dialog.message()}`) && dialog.dismiss());
page.on('pageerror', error => faults.push(error.message));
page.on('console', message => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
page.on('response', response => {
  if (response.request().isNavigationRequest()) status = response.status();
  else if (response.status() >= 400) faults.push(`${response.status()} for ${response.url()}`);
});
await context.route(url => url.hostname !== '127.0.0.1', route => {
  faults.push(`an outside request: ${route.request().url()}`);
  return route.abort();
});

const leadsOn = async act => void await Promise.all([page.waitForEvent('load'), act()]);
const named = (text, within = 'body') => page.locator(within)
  .locator('a, button, summary').getByText(text, {exact: true}).filter({visible: true}).first();

const steps = {
  open: ({url}) => leadsOn(() => page.goto(url)),
  follow: ({text, within}) => leadsOn(() => named(text, within).click()),
  unfold: ({text, within}) => named(text, within).click(),
  async fill({name, value}) {
    const field = page.locator(`[name=${name}]`).filter({visible: true});
    await (await page.locator(`select[name=${name}]`).count() ? field.selectOption(value) : field.fill(value));
  },
  async choose({path, sent}) {
    const pick = () => page.locator('input[type=file]').setInputFiles(path);
    await (sent ? leadsOn(pick) : pick().then(() => page.getByRole('alert').waitFor()));
  },
  async compare({content}) {
    const sent = request => faults.push(`comparing sent ${request.url()}`);
    page.on('request', sent);
    const card = page.locator('.compare').first();
    if (content) {
      await card.locator('input').setInputFiles({name: 'copy.pdf', mimeType: 'application/pdf', buffer: Buffer.from(content)});
      await card.locator('[data-when=unchosen]').waitFor({state: 'hidden'});
    }
    page.off('request', sent);
    return card.locator('[data-when]').filter({visible: true}).textContent();
  },
  drop: ({text}) => leadsOn(() => page.evaluate(text => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], 'dropped.json'));
    document.body.dispatchEvent(new DragEvent('drop', {dataTransfer, bubbles: true, cancelable: true}));
  }, text)),
  // Tabs to the control with this text, and presses Enter on it.
  async key({text, leads}) {
    for (let tabs = 0; tabs < 100; tabs++) {
      await page.keyboard.press('Tab');
      if (await page.evaluate(() => document.activeElement.textContent) !== text) continue;
      const enter = () => page.keyboard.press('Enter');
      return leads ? leadsOn(enter) : enter();
    }
    throw new Error(`the keyboard does not reach ${text}`);
  },
  texts: ({selector}) => page.locator(selector).allTextContents(),
  attributes: ({selector, name}) =>
    page.locator(selector).evaluateAll((all, name) => all.map(it => it.getAttribute(name)), name),
  status: () => status,
  cookies: () => context.cookies(),
  // A page on another port is another origin but the same site, so its post carries the cookie.
  async forge({action, fields}) {
    const inputs = Object.entries(fields).map(([name, value]) => `<input name="${name}" value="${value}">`);
    const other = createServer((_, response) => response.setHeader('content-type', 'text/html').end(
      `<link rel="icon" href="data:,"><form method="post" action="${action}">${inputs.join('')}<button>Win</button></form>`));
    await new Promise(listening => other.listen(0, '127.0.0.1', listening));
    await steps.open({url: `http://127.0.0.1:${other.address().port}`});
    await steps.follow({text: 'Win'});
    other.close().closeAllConnections();
  },
  // Holds the page to what every page must do, at both widths.
  async look({name}) {
    for (const [size, viewport] of Object.entries(SIZES)) {
      await page.setViewportSize(viewport);
      const wrong = await page.evaluate(() => Object.entries({
        'scrolls sideways': document.documentElement.scrollWidth > document.documentElement.clientWidth,
        'has not exactly one h1': document.querySelectorAll('h1').length !== 1,
        'has a field with no label':
          [...document.querySelectorAll('input:not([type=hidden]), select, textarea')].some(it => !it.labels.length),
      }).filter(([, is]) => is).map(([what]) => what));
      faults.push(...wrong.map(what => `${name} ${what} on a ${size}`));
      const folder = process.env.PROCURA_SCREENSHOTS;
      if (folder) await page.screenshot({path: `${folder}/${name}-${size}.png`, fullPage: true});
    }
  },
};

for await (const line of createInterface({input: process.stdin})) {
  const step = JSON.parse(line);
  let value;
  try {
    value = await steps[step.step](step);
  } catch (error) {
    faults.push(error.message);
  }
  console.log(JSON.stringify({value, faults: faults.splice(0)}));
}
await browser.close();
