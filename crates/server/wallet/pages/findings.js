// A validator signs a finding about a resource. A file is bound by its digest, and never uploaded.

import {review} from '../app/dialogs.js';
import {h, nodes, saveFile, theirs} from '../app/dom.js';
import {moment, t} from '../app/language.js';
import {unlocked} from '../app/lock.js';
import {VERBATIM, button, card, empty, entry, facts, field, form, go, heading, longField, menu, muted, notice, select} from '../app/parts.js';
import {chainOf, client, rolesInForce, send} from '../app/session.js';
import {store, stored} from '../app/store.js';
import {Explained} from '../app/trouble.js';
import {quotation} from '../app/words.js';
import {draftAssertion} from '../signing/documents.js';
import {digestOf, hex, sha256, utf8} from '../signing/encoding.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../app/types.js').Role} Role */
/** @typedef {import('../signing/documents.js').Json} Json */

/** The members that `procura assert` gives a file, with its name. @param {File} file @returns {Promise<Json>} */
async function describe(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  if (!bytes.length) throw new Explained(t('The file is empty.', 'El archivo está vacío.'));
  return {fileName: file.name, digestMultibase: await digestOf(bytes), sha256: hex(await sha256(bytes)), bytes: bytes.length};
}

/** @param {Json} subject @returns {HTMLElement} */
const inWords = ({resource, finding}) => facts([
  [t('About', 'Sobre'), theirs(resource)],
  finding.statement && [t('You state', 'Usted declara'), quotation(finding.statement)],
  finding.fileName && [t('File', 'Archivo'), theirs(finding.fileName)],
]);

/** @param {Json} assertion @returns {HTMLElement} */
const saveButton = assertion => button(t('Save the signed finding', 'Guardar el dictamen firmado'),
  () => saveFile(`finding-${assertion.id.slice(9, 17)}.json`, JSON.stringify(assertion, null, 2)));

/** @param {Role} role @param {string} resource @param {string[]} purposes Those that a community allows. @returns {HTMLElement} */
const findingForm = (role, resource, purposes) => form([
  longField(t('What did you find?', '¿Qué encontró?'), 'statement', ''),
  field(t('Report or evidence', 'Informe o evidencia'), 'file', {type: 'file'},
    t('The file stays on this device. Its fingerprint is signed, so hand it over with the finding.',
      'El archivo no sale de este dispositivo. Se firma su huella, así que entréguelo junto con el dictamen.')),
  purposes.length
    ? select(t('Purpose', 'Fin'), 'purpose', purposes.map(it => [it, it]))
    : field(t('Purpose (optional)', 'Fin (opcional)'), 'purpose', VERBATIM),
], t('Continue', 'Continuar'), async answers => {
  const [file, statement] = [answers.file('file'), answers.text('statement').replaceAll('\r\n', '\n')];
  if (!file && !statement) throw new Explained(t('Write what you found, or attach a file.', 'Escriba lo que encontró o adjunte un archivo.'));
  const finding = {statement: statement || undefined, ...file && await describe(file)};
  await review({
    title: t('Sign this finding?', '¿Firmar este dictamen?'),
    words: inWords({resource, finding}),
    verb: t('Sign it', 'Firmarlo'),
    document: {resource, finding},
  });
  const key = await unlocked();
  // Dated only now, since the authority takes none that is over a minute old.
  const draft = draftAssertion(key.did, resource, finding, client.now());
  const as = {action: role.powers.findings?.action ?? '', purpose: answers.text('purpose') || undefined};
  const assertion = await client.assert(key, chainOf(role), draft, as);
  try {
    store({findings: [assertion, ...stored().findings ?? []]});
  } catch {
    // The browser is full, and nobody else has the signed finding.
    saveButton(assertion).click();
  }
  go('findings', notice('good', t('The finding is signed. Save it, and hand it over with its file. The authority keeps no copy.',
    'El dictamen está firmado. Guárdelo y entréguelo con su archivo. La autoridad no guarda una copia.')));
});

/** A community's consent and terms come first. @param {Role} role @param {string} resource @returns {Promise<Child>} */
async function newFinding(role, resource) {
  const territory = role.powers.findings?.resources[resource];
  const chain = chainOf(role);
  const consent = territory ? await send({operation: 'consent:show', territory}, {chain}) : undefined;
  const place = card(findingForm(role, resource, consent?.purposes ?? []));
  if (consent && consent.status !== 'granted') {
    place.replaceChildren(notice('bad', t('This lies in a community’s territory, and the community does not consent now.',
      'Esto está en el territorio de una comunidad, y la comunidad no da su consentimiento por ahora.')));
  } else if (consent?.termsUnsigned) {
    const next = [...place.children];
    place.replaceChildren(...nodes([
      h('h2', '', t('The terms of ', 'Las condiciones de '), theirs(territory)),
      quotation(consent.terms),
      muted(t('The community asks you to sign these first. A signature cannot be taken back.', 'La comunidad le pide firmarlas primero. Una firma no se puede retirar.')),
      button(t('Sign these terms', 'Firmar estas condiciones'), async () => {
        await send({operation: 'consent:accept', territory, terms: await digestOf(utf8(consent.terms))}, {chain});
        place.replaceChildren(notice('good', t('You have signed the terms.', 'Ya firmó las condiciones.')), ...next);
      }, 'primary'),
    ]));
  }
  return [heading(t('Sign a finding', 'Firmar un dictamen'), theirs(resource)), place];
}

/** @param {string} [roleId] @param {string} [resource] @returns {Child | Promise<Child>} */
export function findings(roleId, resource) {
  const roles = rolesInForce().filter(it => it.powers.findings);
  const role = roles.find(it => it.id === roleId);
  if (role && resource) return newFinding(role, resource);
  const signed = stored().findings ?? [];
  return [
    heading(t('Findings', 'Dictámenes')),
    h('h2', '', t('Assigned to you', 'Asignados a usted')),
    menu(roles.map(it => Object.keys(it.powers.findings?.resources ?? {})
      .map(path => entry(`findings/${encodeURIComponent(it.id)}/${encodeURIComponent(path)}`, theirs(path), t('Sign a finding', 'Firmar un dictamen')))))
      || empty(t('Nothing is assigned to you.', 'No tiene nada asignado.')),
    signed.length > 0 && h('h2', '', t('Signed on this device', 'Firmados en este dispositivo')),
    signed.map(it => card(muted(moment(it.validFrom)), inWords(it.credentialSubject), saveButton(it))),
  ];
}
