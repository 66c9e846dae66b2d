// What this browser keeps between visits. Only the key is encrypted.

/** @typedef {import('./types.js').Stored} Stored */

/** @param {string} name @returns {string} */
export const setting = name => document.querySelector(`meta[name=procura-${name}]`)?.getAttribute('content') ?? '';

const NAME = `procura ${setting('authority')}`;

/** Another tab may have written, so it is read each time. @returns {Stored} */
export function stored() {
  const found = JSON.parse(localStorage.getItem(NAME) ?? '{"format": 1}');
  if (found.format !== 1) throw new Error(`This wallet has format ${found.format}. Connect, and open the page again to update it.`);
  return found;
}

/** @param {Partial<Stored>} changes */
export function store(changes) {
  localStorage.setItem(NAME, JSON.stringify({...stored(), ...changes}));
}

export function forget() {
  const {language, about} = stored();
  localStorage.setItem(NAME, JSON.stringify({format: 1, language, about}));
}
