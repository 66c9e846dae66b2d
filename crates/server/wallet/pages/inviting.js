// An admin invites one person or a spreadsheet, and follows the invitations.

import {Desk} from '../app/admin.js';
import {review} from '../app/dialogs.js';
import {h, nodes, plain, saveFile, theirs} from '../app/dom.js';
import {day, t} from '../app/language.js';
import {isOpen} from '../app/lock.js';
import {
  VERBATIM, button, card, copyButton, empty, facts, field, folded, form, go, heading, link, muted, notice, pill, select, tick,
} from '../app/parts.js';
import {qrCode} from '../app/qr.js';
import {chainOf, done, send} from '../app/session.js';
import {Explained, detail} from '../app/trouble.js';
import {fieldTitle, frameworkTitle, roleTitle} from '../app/words.js';
import {Refused} from '../signing/client.js';
import {toBase64} from '../signing/encoding.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../signing/documents.js').Json} Json */

/** In base64, it must fit the authority's usual limit on a request. */
const LARGEST_FILE = 700_000;
const MOST_NAMES_UNFOLDED = 12;

/** A cell that starts like a formula is kept as text. @param {string} text @returns {string} */
const cell = text => `"${text.replace(/^\s*[=+\-@]/, '\'$&').replaceAll('"', '""')}"`;

/** The authority cannot show a link twice, so the latest ones stay until the wallet locks. @type {{offers: Json[], reply: Json} | undefined} */
let latest;

/** @param {Json[]} offers @param {Json} reply */
export function invitationCards(offers, reply) {
  latest = {offers, reply};
  go('cards');
}

/** @returns {Child} */
export function cards() {
  if (!latest || !isOpen()) return [heading(t('The links are no longer here', 'Los enlaces ya no están aquí'), t('Invite again to get new ones.', 'Invite de nuevo para obtener otros.'))];
  const {offers, reply} = latest;
  const rows = offers.map((offer, at) => /** @type {Json} */ ({...offer, ...reply.rows[at]}));
  const fresh = rows.filter(it => it.link);
  const left = rows.filter(it => !it.link);
  const csv = `\uFEFF${[['name', 'link', 'role'], ...fresh.map(it => [it.name, it.link, it.role])].map(it => it.map(cell).join(',')).join('\r\n')}\r\n`;
  return [
    h('div', 'stack unprinted',
      heading(fresh.length === 1 ? t('The invitation', 'La invitación') : t(`${fresh.length} invitations`, `${fresh.length} invitaciones`),
        fresh.length > 0 && t('A link works once, for whoever has it. It is shown only now.', 'Un enlace sirve una vez, para quien lo tenga. Solo se muestra ahora.')),
      left.length > 0 && notice('doubt', t('No new link, since they were invited or admitted before: ', 'Sin enlace nuevo, porque ya fueron invitados o admitidos: '), theirs(left.map(it => it.name).join(', '))),
      [reply.warnings ?? []].flat().map(it => notice('doubt', /takes a motion/.test(it)
        ? t('This role takes a motion. You propose it when you enter their code.', 'Este rol requiere una moción. Usted la propone al ingresar el código de la persona.')
        : detail(it))),
      fresh.some(it => it.confirm) && notice('doubt', t('When they join, they get a code. Ask them for it, and enter it under “Invitations”.',
        'Al unirse recibirá un código. Pídaselo e ingréselo en «Invitaciones».')),
      fresh.length > 0 && button(t('Print', 'Imprimir'), () => print()),
      fresh.length > 1 && button(t('Save the links as a spreadsheet', 'Guardar los enlaces en una hoja de cálculo'), () => saveFile('links.csv', csv, 'text/csv'))),
    h('div', 'invitations', fresh.map(it => card(
      muted(frameworkTitle()), h('h2', '', theirs(it.name)), h('p', '', roleTitle(it.role, it.tenant)),
      qrCode(it.link, t(`QR code for ${plain(it.name)}`, `Código QR para ${plain(it.name)}`)),
      h('code', 'whole', it.link),
      muted([t('Only for you. It works once, until ', 'Solo para usted. Sirve una vez, hasta el '), day(it.lapses), '.']),
      copyButton(t('Copy the link', 'Copiar el enlace'), it.link)))),
    h('div', 'stack unprinted', link('', t('Done', 'Listo'), 'primary')),
  ];
}

/** @param {Desk} desk @returns {HTMLElement} */
const roleField = desk => select(t('Role', 'Rol'), 'role', desk.rights.roles.map(it => [it.role, roleTitle(it.role)]),
  (desk.rights.roles.find(it => it.owns && it.role !== desk.role.role) ?? desk.rights.roles.find(it => it.role !== desk.role.role))?.role);

const confirmTick = () => tick('confirm', 'yes', t('Give the role only after I confirm a code with them', 'Dar el rol solo cuando yo confirme un código con la persona'));

/** @param {string} [roleId] @returns {Child} */
export function inviteOne(roleId) {
  const desk = new Desk(roleId);
  const {roles, setsOwner, territoryFact} = desk.rights;
  const [choice, more] = [roleField(desk), h('div', 'stack')];
  const chosen = () => roles.find(it => it.role === choice.querySelector('select')?.value) ?? roles[0];
  const isList = (/** @type {string} */ name) => chosen().lists?.includes(name);
  const isPrivate = (/** @type {string} */ name) => chosen().private?.includes(name);
  const attributes = () => [...new Set([...chosen().attributes, ...chosen().private ?? []])];
  const draw = () => more.replaceChildren(...nodes([
    attributes().map(name => field(fieldTitle(name), `attribute ${name}`, {required: chosen().attributes.includes(name), autocomplete: 'off'},
      isList(name) ? t('Put commas between several.', 'Si son varios, sepárelos con comas.')
        : isPrivate(name) ? t('Private: agents and services do not see it.', 'Privado: los agentes y los servicios no lo ven.') : undefined)),
    setsOwner && chosen().owns && [
      field(t('Their land or folder (optional)', 'Su tierra o carpeta (opcional)'), 'path', VERBATIM,
        t('Its path in your records, such as farms/7. They become its owner.', 'Su ruta en sus registros, como farms/7. Quedará a su nombre.')),
      territoryFact && field(fieldTitle(territoryFact), 'territory', VERBATIM,
        t('The community’s territory in which it lies, or “none”.', 'El territorio de la comunidad donde está, o «ninguno» si no está en un territorio.')),
    ],
  ]));
  choice.addEventListener('change', draw);
  draw();
  return [
    heading(t('Invite someone', 'Invitar a alguien')),
    card(form([field(t('Name', 'Nombre'), 'name', {required: true, maxlength: 200, autocomplete: 'off'}), choice, more, confirmTick()],
      t('Make the invitation', 'Crear la invitación'), async answers => {
        const [path, territory] = [answers.text('path'), answers.text('territory').replace(/^(none|ningun[oa])$/i, 'none')];
        const values = (/** @type {string} */ text) => text.includes(',') ? text.split(',').map(it => it.trim()).filter(Boolean) : text;
        const offers = [{
          name: answers.text('name'),
          role: chosen().role,
          attributes: Object.fromEntries(attributes().filter(name => answers.text(`attribute ${name}`))
            .map(name => [name, (isList(name) ? values : String)(answers.text(`attribute ${name}`))])),
          paths: path ? [path] : [],
          facts: path && territory && territoryFact ? {[territoryFact]: territory} : {},
        }];
        invitationCards(offers, await desk.run({task: 'invite', offers, confirm: Boolean(answers.text('confirm'))}));
      })),
  ];
}

/** @param {{line: number, denial: Json}[]} bad @returns {Explained} */
function badLines(bad) {
  const error = new Explained(t('Nobody was invited. Correct these lines, and choose the file again.', 'No se invitó a nadie. Corrija estas líneas y elija el archivo otra vez.'));
  error.more = bad.map(({line, denial}) => h('span', 'line', h('b', '', t(`Line ${line}:`, `Línea ${line}:`)), detail(denial.detail)));
  return error;
}

/** A long list is folded, so that the button beneath it stays in sight. @param {string[]} names @returns {Child} */
const namesInWords = names => names.length > MOST_NAMES_UNFOLDED
  ? folded(t(`${names.length} people`, `${names.length} personas`), theirs(names.join(', ')))
  : theirs(names.join(', '));

/** @param {Desk} desk @param {import('../app/parts.js').Answers} answers */
async function inviteAll(desk, answers) {
  const file = answers.file('file');
  if (!file || file.size > LARGEST_FILE) throw new Explained(t('The file is too large. Split it, or save it as CSV.', 'El archivo es demasiado grande. Divídalo o guárdelo como CSV.'));
  const reading = {operation: 'sheet:read', file: toBase64(new Uint8Array(await file.arrayBuffer())), role: answers.text('role'), sheet: answers.text('sheet') || undefined};
  const {rows, leftOut, notes} = /** @type {{rows: any[], leftOut: string[], notes: string[]}} */ (await send(reading, {chain: chainOf(desk.role)}));
  if (!rows.length) throw new Explained(t('The file has a header and no rows.', 'El archivo tiene encabezado pero no filas.'));
  if (rows.some(it => it.denial)) throw badLines(rows.filter(it => it.denial));
  const offers = rows.map(it => it.offer);
  const task = {task: 'invite', offers, confirm: Boolean(answers.text('confirm')), ifInvited: answers.text('again') ? 'new-link' : 'skip'};
  await review({
    title: t(`Invite ${offers.length}?`, `¿Invitar a ${offers.length}?`),
    words: [
      facts([...new Set(offers.map(it => it.role))].map(role => [roleTitle(role), namesInWords(offers.filter(it => it.role === role).map(it => it.name))])),
      leftOut.length > 0 && muted([t('These columns are left out: ', 'Estas columnas se omiten: '), theirs(leftOut.join(', '))]),
      notes.map(detail),
    ],
    verb: t('Make the invitations', 'Crear las invitaciones'),
    document: task,
  });
  invitationCards(offers, await desk.run(task).catch(error => {
    if (!(error instanceof Refused && error.problem.rows)) throw error;
    throw badLines(error.problem.rows.map((/** @type {Json} */ it) => ({line: rows[it.row].line, denial: it.denial})));
  }));
}

/** @param {string} [roleId] @returns {Child} */
export function inviteList(roleId) {
  const desk = new Desk(roleId);
  return [
    heading(t('Invite a whole list', 'Invitar a toda una lista'), t('The file needs a column “Name”. It may have “Role” and “Path” too. Those who were invited before are left as they are.',
      'El archivo necesita una columna «Nombre». También puede tener «Rol» y «Ruta». Quienes ya fueron invitados quedan como están.')),
    card(form([
      field(t('Spreadsheet (CSV, XLSX or ODS)', 'Hoja de cálculo (CSV, XLSX u ODS)'), 'file', {type: 'file', required: true}),
      roleField(desk),
      muted(t('For the rows that name no role.', 'Para las filas que no indican un rol.')),
      confirmTick(),
      folded(t('More choices', 'Más opciones'),
        field(t('Which sheet, if there are several', 'Cuál hoja, si hay varias'), 'sheet'),
        tick('again', 'yes', t('Give new links to those who have not joined, and end their earlier ones', 'Dar enlaces nuevos a quienes no se han unido, y anular los anteriores'))),
    ], t('Continue', 'Continuar'), answers => inviteAll(desk, answers))),
  ];
}

/** @param {string} [roleId] @returns {Promise<Child>} */
export async function invitations(roleId) {
  const desk = new Desk(roleId);
  const pending = (await desk.list('invitations')).filter(it => ['waiting', 'open'].includes(it.state));
  pending.sort((a, b) => b.state.localeCompare(a.state) || String(a.name).localeCompare(b.name));
  /** @param {Json} task @param {string} words */
  const run = async (task, words) => done(desk.route('invitations'), words, await desk.run(task));
  return [
    heading(t('Invitations', 'Invitaciones')),
    !pending.length && empty(t('No invitation is open.', 'No hay invitaciones abiertas.')),
    pending.map(({id, name, role, state, lapses}) => card(
      h('div', 'row', h('h2', '', name ? theirs(name) : id),
        state === 'open' ? pill('neutral', t('Not used yet', 'Sin usar')) : pill('doubt', t('Waits for you', 'Espera por usted'))),
      muted([roleTitle(role), t(' · Until ', ' · Hasta el '), day(lapses)]),
      state === 'waiting' && form([field(t('The code that they tell you', 'El código que le dé la persona'), 'code', {...VERBATIM, required: true})],
        t('Give the role', 'Dar el rol'), answers => run({task: 'confirm', id, key: answers.text('code')}, t('The role is given.', 'El rol fue otorgado.'))),
      button(t('Cancel the invitation', 'Cancelar la invitación'), () => run({task: 'cancel', id}, t('The invitation is cancelled.', 'La invitación fue cancelada.')), 'plain'))),
    h('div', 'stack', link(desk.route('people'), t('Back to people', 'Volver a personas'), 'plain')),
  ];
}
