// Lets a chosen or dropped file stand in for pasting. Everything else works without script.
/* global document, TextDecoder */

const form = /** @type {HTMLFormElement | null} */ (document.querySelector('form#verify'));

/**
 * Windows tools often save UTF-16. Bytes that are not text throw, since a replaced character
 * would show as a bad signature.
 * @param {Uint8Array} bytes
 * @returns {string}
 */
function decode(bytes) {
  const marks = {'255,254': 'utf-16le', '254,255': 'utf-16be'};
  return new TextDecoder(marks[bytes.slice(0, 2).join()] ?? 'utf-8', {fatal: true}).decode(bytes);
}

if (form) {
  const zone = form.querySelector('.drop');
  const picker = zone.querySelector('input');

  /** @param {File | undefined} file */
  const send = async file => {
    if (!file) return;
    try {
      if (file.size > Number(picker.dataset.most)) throw new RangeError('too large');
      form.elements.document.value = decode(new Uint8Array(await file.arrayBuffer()));
      form.submit();
    } catch {
      form.querySelector('#unreadable').hidden = false;
    }
  };

  zone.hidden = false;
  picker.addEventListener('change', () => send(picker.files[0]));
  for (const name of ['dragover', 'dragleave', 'drop']) {
    document.addEventListener(name, event => {
      if (!event.dataTransfer.types.includes('Files') || event.target.closest?.('.compare label')) return;
      event.preventDefault();
      zone.classList.toggle('over', name === 'dragover');
      if (name === 'drop') send(event.dataTransfer.files[0]);
    });
  }
}
