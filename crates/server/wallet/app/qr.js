// Draws a QR code (ISO 18004: bytes, level M). It is made here, since some links hold a secret that
// the authority must not see.

import {utf8} from '../signing/encoding.js';
import {drawing} from './dom.js';

/** By version from 1: the check bytes in each block, and the number of blocks. */
const CHECK_BYTES = [10, 16, 26, 18, 24, 16, 18, 22, 22, 26, 30, 22, 22, 24, 24, 28, 28, 26, 26, 26];
const BLOCKS = [1, 1, 1, 2, 2, 4, 4, 4, 5, 5, 5, 8, 9, 9, 10, 10, 11, 13, 14, 16];
/** @type {((x: number, y: number) => number)[]} A module is flipped where its mask gives 0. */
const MASKS = [(x, y) => (x + y) % 2, (_, y) => y % 2, x => x % 3, (x, y) => (x + y) % 3];
const QUIET = 4;

/** @param {number} count @returns {number[]} */
const upTo = count => [...Array(count).keys()];

/** @param {number} value @param {number} count @returns {number[]} Highest first. */
const bitsOf = (value, count) => upTo(count).map(at => value >> count - 1 - at & 1);

/** The product in GF(256). @param {number} a @param {number} b @returns {number} */
const times = (a, b) => bitsOf(b, 8).reduce((sum, bit) => sum << 1 ^ (sum >> 7) * 0x11d ^ bit * a, 0);

/** Reed-Solomon. @param {number[]} data @param {number} count @returns {number[]} */
function checkBytes(data, count) {
  let generator = [1];
  for (let at = 0, root = 1; at < count; at++, root = times(root, 2)) {
    generator = [...generator, 0].map((term, place, all) => term ^ times(all[place - 1] ?? 0, root));
  }
  const rest = [...data, ...Array(count).fill(0)];
  for (const at of data.keys()) {
    const factor = rest[at];
    generator.forEach((term, place) => rest[at + place] ^= times(term, factor));
  }
  return rest.slice(data.length);
}

/** A value with its BCH check bits. @param {number} value @param {number} generator @param {number} count @returns {number} */
const withCheckBits = (value, generator, count) =>
  value << count | upTo(count).reduce(rest => rest << 1 ^ (rest >> count - 1) * generator, value);

/** The modules that hold no data. The others are left `undefined`. @param {number} version @param {number} mask @returns {(number | undefined)[][]} */
function fixedModules(version, mask) {
  const size = 17 + 4 * version;
  /** @type {(number | undefined)[][]} */
  const rows = upTo(size).map(y => upTo(size).map(x => x === 6 || y === 6 ? (x + y + 1) % 2 : undefined));
  /** @param {number} left @param {number} top @param {number[]} rings From the centre outwards. */
  const square = (left, top, rings) => rows.forEach((row, y) => row.forEach((module, x) => {
    row[x] = rings[Math.max(Math.abs(x - left), Math.abs(y - top))] ?? module;
  }));
  const count = version === 1 ? 0 : Math.floor(version / 7) + 2;
  const step = Math.ceil((size - 13) / (2 * count - 2)) * 2;
  const centres = upTo(count).map(at => at === count - 1 ? 6 : size - 7 - at * step);
  for (const x of centres) {
    for (const y of centres) if (Math.min(x, y) > 6 || ![6, size - 7].includes(Math.max(x, y))) square(x, y, [1, 0, 1]);
  }
  for (const [x, y] of [[3, 3], [size - 4, 3], [3, size - 4]]) square(x, y, [1, 1, 0, 1, 0]);
  bitsOf(withCheckBits(mask, 0x537, 10) ^ 0x5412, 15).reverse().forEach((bit, at) => {
    rows[at < 6 ? at : at < 8 ? at + 1 : size - 15 + at][8] = bit;
    rows[8][at < 8 ? size - 1 - at : at === 8 ? 7 : 14 - at] = bit;
  });
  rows[size - 8][8] = 1;
  (version < 7 ? [] : bitsOf(withCheckBits(version, 0x1f25, 12), 18).reverse()).forEach((bit, at) => {
    const [near, far] = [Math.floor(at / 3), size - 11 + at % 3];
    rows[near][far] = rows[far][near] = bit;
  });
  return rows;
}

/** The bits of the text with their check bytes, if this version has room. @param {Uint8Array} text @param {number} version @returns {number[] | undefined} */
function encode(text, version) {
  const [checks, count] = [CHECK_BYTES[version - 1], BLOCKS[version - 1]];
  const room = (fixedModules(version, 0).flat().filter(it => it === undefined).length >> 3) - checks * count;
  const bits = [0, 1, 0, 0, ...bitsOf(text.length, version < 10 ? 8 : 16), ...[...text].flatMap(it => bitsOf(it, 8)), 0, 0, 0, 0];
  const used = bits.length / 8;
  if (used > room) return undefined;
  const data = upTo(room).map(at => at < used ? parseInt(bits.slice(8 * at, 8 * at + 8).join(''), 2) : [0xec, 0x11][(at - used) % 2]);
  // The longer blocks come last.
  const blocks = upTo(count).map(at => data.splice(0, Math.floor((room + at) / count)));
  /** @param {number[][]} all */
  const interleaved = all => upTo(all[count - 1].length).flatMap(at => all.flatMap(block => block.slice(at, at + 1)));
  return [...interleaved(blocks), ...interleaved(blocks.map(it => checkBytes(it, checks)))].flatMap(it => bitsOf(it, 8));
}

/** @param {number[]} bits @param {number} version @param {number} mask @returns {(number | undefined)[][]} */
function placed(bits, version, mask) {
  const rows = fixedModules(version, mask);
  const rights = upTo(rows.length >> 1).map(at => rows.length - 1 - 2 * at).map(x => x > 6 ? x : x - 1);
  let next = 0;
  rights.forEach((right, at) => {
    for (const y of at % 2 ? upTo(rows.length) : upTo(rows.length).reverse()) {
      for (const x of [right, right - 1]) rows[y][x] ??= (bits[next++] ?? 0) ^ Number(MASKS[mask](x, y) === 0);
    }
  });
  return rows;
}

/** Long runs, and shapes like a corner's, hinder a camera. @param {(number | undefined)[][]} rows @returns {number} */
function penalty(rows) {
  const lines = [...rows, ...rows.map((_, x) => rows.map(row => row[x]))].map(line => line.join('')).join(' ');
  return (lines.match(/0{5,}|1{5,}/g) ?? []).reduce((sum, run) => sum + run.length - 2, 0)
    + 40 * (lines.match(/00001011101|10111010000/g) ?? []).length;
}

/** @param {string} text @param {string} label @returns {SVGElement | undefined} Nothing, if the text is too long. */
export function qrCode(text, label) {
  for (let version = 1; version <= BLOCKS.length; version++) {
    const bits = encode(utf8(text), version);
    if (!bits) continue;
    const [[, rows]] = MASKS.map((_, mask) => placed(bits, version, mask))
      .map(it => /** @type {const} */ ([penalty(it), it])).sort(([a], [b]) => a - b);
    const path = rows.flatMap((row, y) => row.map((dark, x) => dark ? `M${x + QUIET} ${y + QUIET}h1v1h-1z` : '')).join('');
    const side = rows.length + 2 * QUIET;
    return drawing({class: 'qr', viewBox: `0 0 ${side} ${side}`, role: 'img', 'aria-label': label}, path);
  }
  return undefined;
}
