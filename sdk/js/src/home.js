// An agent's folder: its key, and the chains that it holds. The Python SDK reads the same one.

import {randomUUID} from 'node:crypto';
import {existsSync, linkSync, mkdirSync, readFileSync, readdirSync, renameSync, rmSync, statSync, writeFileSync} from 'node:fs';
import {join} from 'node:path';
import {bundleOf, digestOfCredential} from './signing/documents.js';
import {Key, newSecret} from './signing/key.js';

/** @typedef {import('./signing/documents.js').Json} Json */

/** For its owner alone, whole or not at all. @param {string} path @param {Json} document @param {(draft: string, path: string) => void} place */
function write(path, document, place) {
  const draft = `${path}.${randomUUID()}`;
  try {
    writeFileSync(draft, JSON.stringify(document, null, 2), {mode: 0o600, flush: true});
    place(draft, path);
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code !== 'EEXIST') throw error;
  } finally {
    rmSync(draft, {force: true});
  }
}

/** The folder's key, which is made if there is none. @param {string} folder @returns {Promise<string>} */
export async function openSecret(folder) {
  const path = join(folder, 'key.json');
  if (existsSync(join(folder, 'identity.json'))) {
    throw new Error(`${folder} is a home of the command line. Save \`procura key export --unencrypted\` as key.json in another folder.`);
  }
  mkdirSync(join(folder, 'held'), {recursive: true, mode: 0o700});
  if (!existsSync(path)) {
    const secretKeyMultibase = newSecret();
    const {id, did: controller, multikey: publicKeyMultibase} = await Key.from(secretKeyMultibase);
    write(path, {'@context': 'https://w3id.org/security/multikey/v1', id, type: 'Multikey', controller, publicKeyMultibase, secretKeyMultibase}, linkSync);
  }
  const [, secret] = /"secretKeyMultibase"\s*:\s*"(\w+)"/.exec(readFileSync(path, 'utf8')) ?? [];
  if (!secret) throw new Error(`${path} is not a Multikey with a secret. Restore it, or use another folder.`);
  return secret;
}

/** @param {string} folder @param {Json[]} chain */
export async function keep(folder, chain) {
  write(join(folder, 'held', `${await digestOfCredential(chain[chain.length - 1])}.json`), bundleOf(chain), renameSync);
}

/** Oldest first. @param {string} folder @returns {Json[][]} */
export const chainsIn = folder => readdirSync(join(folder, 'held')).filter(it => it.endsWith('.json'))
  .map(it => join(folder, 'held', it)).sort((a, b) => statSync(a).mtimeMs - statSync(b).mtimeMs)
  .map(it => JSON.parse(readFileSync(it, 'utf8')).verifiableCredential);
