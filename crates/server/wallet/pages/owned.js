// An owner's own data: their consent, what validators have said of it, and asking for its deletion.

import {review} from '../app/dialogs.js';
import {h, saveFile, theirs} from '../app/dom.js';
import {day, t} from '../app/language.js';
import {button, card, empty, form, heading, muted, notice, pill, select, standing} from '../app/parts.js';
import {done, send} from '../app/session.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../signing/documents.js').Json} Json */

/** @param {boolean} isWithdrawn @returns {HTMLElement} */
function consentCard(isWithdrawn) {
  const verb = isWithdrawn ? t('Give my consent again', 'Volver a dar mi consentimiento') : t('Withdraw my consent', 'Retirar mi consentimiento');
  const words = isWithdrawn
    ? t('Others may use your data again, as far as their roles and your community allow.',
      'Otras personas podrán volver a usar sus datos, hasta donde lo permitan sus roles y su comunidad.')
    : t('Nobody but you and your agents may use your data, not even a validator. You can undo this.',
      'Nadie salvo usted y sus agentes podrá usar sus datos, ni siquiera un validador. Puede deshacerlo.');
  const operation = {operation: 'owner:consent', withdrawn: !isWithdrawn};
  return card(
    h('div', 'row', h('h2', '', t('Your consent', 'Su consentimiento')),
      isWithdrawn ? pill('bad', t('Withdrawn', 'Retirado')) : pill('good', t('Given', 'Otorgado'))),
    button(verb, async () => {
      await review({title: verb, words: h('p', '', words), verb: t('Confirm', 'Confirmar'), document: operation});
      await done('owned', words, await send(operation));
    }));
}

/** @param {string} state @returns {HTMLElement} */
const statePill = state => ({
  done: pill('good', t('Done', 'Hecha')),
  kept: pill('doubt', t('Some must be kept by law', 'Una parte debe guardarse por ley')),
  held: pill('doubt', t('Waits for a legal hold', 'Espera por una conservación legal')),
  overdue: pill('bad', t('Overdue', 'Atrasada')),
})[state] ?? pill('doubt', t('Asked', 'Solicitada'));

/** @param {Json} request @returns {HTMLElement} */
const deletionCard = request => card(
  h('div', 'row', h('h3', '', theirs(request.resource)), statePill(request.state)),
  muted([t('Asked on ', 'Solicitada el '), day(request.asked), t('. Due by ', '. Plazo: '), day(request.due), '.']),
  button(t('Save the receipt', 'Guardar el recibo'),
    () => saveFile(`deletion-${request.request.slice(-12)}.json`, JSON.stringify(request.receipt, null, 2))));

/** @param {string[]} resources @returns {HTMLElement} */
const deletionForm = resources => card(form([select(t('What is to be deleted', 'Qué se debe eliminar'), 'resource', resources.map(it => [it, it]))],
  t('Ask for its deletion', 'Pedir su eliminación'), async answers => {
    const operation = {operation: 'owner:delete', resource: answers.text('resource')};
    await review({
      title: t('Ask for its deletion?', '¿Pedir su eliminación?'),
      words: h('p', '', theirs(operation.resource), t(': each service that holds it is told to delete it. This cannot be undone.',
        ': se pedirá a cada servicio que lo tenga que lo elimine. No se puede deshacer.')),
      verb: t('Confirm', 'Confirmar'),
      document: operation,
      isGrave: true,
    });
    await done('owned', t('Your request is on record.', 'Su solicitud quedó registrada.'), await send(operation));
  }, 'button'));

/** @param {Json} it @param {HTMLElement} mark @returns {HTMLElement} */
const remark = (it, mark) => card(h('div', 'row', h('h3', '', theirs(it.resource)), mark),
  muted([day(it.at), ' · ', h('code', '', `…${it.by.slice(-8)}`)]));

/** @returns {Promise<Child>} */
export async function owned() {
  const {withdrawn, resources, findings, flags, deletions, mayAskForDeletion, isCut} = await send({operation: 'owner:show'});
  return [
    heading(t('My data', 'Mis datos')),
    withdrawn !== null && consentCard(withdrawn),
    h('h2', '', t('Findings and flags', 'Dictámenes y marcas')),
    findings.map((/** @type {Json} */ it) => remark(it, standing(it.status))),
    flags.map((/** @type {Json} */ it) => remark(it, pill('doubt', t('Marked as doubtful', 'Marcado como dudoso')))),
    findings.length + flags.length === 0 && empty(t('None yet.', 'Ninguno todavía.')),
    isCut && notice('doubt', t('There are more than can be shown here.', 'Hay más de los que se pueden mostrar aquí.')),
    mayAskForDeletion && [
      h('h2', '', t('Deletion', 'Eliminación')),
      deletions.map(deletionCard),
      resources.length > 0 && deletionForm(resources),
    ],
  ];
}
