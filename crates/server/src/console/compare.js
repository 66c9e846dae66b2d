// Compares a chosen file with a digest on the page. The file is read here, and sent nowhere.
/* global document, crypto */

for (const card of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll('.compare'))) {
  const picker = card.querySelector('input');

  /** @param {string} state */
  const show = state => {
    for (const part of card.querySelectorAll('[data-when]')) part.hidden = part.dataset.when !== state;
  };

  picker.closest('label').hidden = false;
  picker.addEventListener('change', async () => {
    const [file] = picker.files;
    show('unchosen');
    if (!file) return;
    const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', await file.arrayBuffer()));
    const hex = Array.from(digest, byte => byte.toString(16).padStart(2, '0')).join('');
    // Another file may have been chosen while this one was read.
    if (picker.files[0] === file) show(hex === card.dataset.sha256 ? 'same' : 'other');
  });
}
