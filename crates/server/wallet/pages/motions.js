// Reading a motion, signing it, and carrying it out once it has its signatures.

import {review} from '../app/dialogs.js';
import {h, saveFile, textOf, theirs} from '../app/dom.js';
import {t} from '../app/language.js';
import {unlocked} from '../app/lock.js';
import {motionInWords, motionTitle} from '../app/motion-words.js';
import {button, card, empty, entry, facts, field, folded, form, heading, menu, muted, notice, pill, showInstead} from '../app/parts.js';
import {change, client, done, isPast, rolesInForce, send, shown, update} from '../app/session.js';
import {stored} from '../app/store.js';
import {Explained} from '../app/trouble.js';
import {party, roleTitle} from '../app/words.js';
import {isPlainMotion, sign} from '../signing/documents.js';
import {appoint} from './community.js';
import {invitationCards} from './inviting.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../app/types.js').WaitingMotion} WaitingMotion */
/** @typedef {import('../signing/documents.js').Json} Json */

/** @param {WaitingMotion} waiting @returns {HTMLElement} */
const progress = ({signers, needed, isCarried}) => isCarried
  ? pill('good', t('Approved', 'Aprobada'))
  : pill('neutral', t(`${signers.length} of ${needed}`, `${signers.length} de ${needed}`));

/** @param {Json} motion */
async function checkSignable(motion) {
  if (await isPlainMotion(motion) && motion.proposal.authority === stored().about?.authority) return;
  throw new Explained(t('This is not a plain motion for this authority, so the wallet will not sign it.',
    'Esta no es una moción simple para esta autoridad, así que la billetera no la firmará.'));
}

/** @param {Json} motion @returns {Promise<Json>} */
async function signed(motion) {
  await review({title: t('Sign this motion?', '¿Firmar esta moción?'), verb: t('Sign it', 'Firmarla'), document: {...motion, proof: undefined},
    words: [motionInWords(motion), h('p', '', t('A signature cannot be taken back.', 'Una firma no se puede retirar.'))]});
  return sign(await unlocked(), motion, client.now());
}

/** A file is signed and saved again, with no connection. @param {File | undefined} file */
async function signFile(file) {
  const motion = await textOf(file).then(JSON.parse).catch(() => ({}));
  await checkSignable(motion);
  if (isPast(motion.validUntil)) throw new Explained(t('This motion has lapsed.', 'Esta moción caducó.'));
  const own = `${stored().did}#`;
  if ([motion.proof ?? []].flat().some(it => String(it?.verificationMethod).startsWith(own))) throw new Explained(t('You have signed this one.', 'Usted ya la firmó.'));
  const text = JSON.stringify(await signed(motion), null, 2);
  showInstead(
    heading(t('The motion is signed', 'La moción está firmada'), t('Nothing was sent. Save the file, and pass it on.', 'No se envió nada. Guarde el archivo y páselo.')),
    h('div', 'stack', button(t('Save the file', 'Guardar el archivo'), () => saveFile(file?.name ?? 'motion.json', text), 'primary')));
}

/** @returns {Child} */
export const motions = () => [
  heading(t('Motions', 'Mociones'), t('Changes that several people must sign.', 'Cambios que deben firmar varias personas.')),
  menu(shown().motions.filter(it => !isPast(it.motion.validUntil)).map(it => entry(`motion/${encodeURIComponent(it.id)}`, motionTitle(it.motion),
    it.signers.includes(stored().did ?? '') ? t('You have signed', 'Usted ya firmó') : theirs(it.motion.proposal.resource), progress(it))))
    || empty(t('No motion is waiting.', 'No hay mociones pendientes.')),
  card(folded(t('I was given a motion as a file', 'Me dieron una moción en un archivo'),
    form([field(t('The motion', 'La moción'), 'file', {type: 'file', required: true})], t('Read it', 'Leerla'), answers => signFile(answers.file('file')), 'button'))),
];

/** @param {WaitingMotion} waiting @returns {Child} */
function carryOut({id, isCarried, proposer, motion: {proposal}}) {
  const proposed = stored().proposed?.[id];
  if (!isCarried) return undefined;
  if (!proposed) {
    return notice('good', proposer === stored().did
      ? t('It has its signatures. Make the change again, and it goes through.', 'Ya tiene sus firmas. Haga el cambio otra vez y se aplicará.')
      : t('It has its signatures. Whoever proposed it can carry it out.', 'Ya tiene sus firmas. Quien la propuso puede ejecutarla.'));
  }
  return button(t('Carry it out', 'Ejecutarla'), async () => {
    if (proposed.operation.operation === 'status:entry') {
      return appoint(shown().communities?.find(it => it.resource === proposal.resource), proposed.operation.credential.credentialSubject);
    }
    // The role may have been renewed while the motion waited.
    const earlier = shown().roles.find(it => it.id === proposed.role);
    const role = [...rolesInForce().filter(it => it.id === earlier?.id), ...rolesInForce()].find(it => it.role === earlier?.role && it.tenant === earlier.tenant);
    const reply = await change(proposed.operation, role ?? earlier);
    if (reply.rows?.some((/** @type {Json} */ it) => it.link)) return invitationCards(proposed.operation.of.offers, reply);
    await done('', t('The motion is carried out.', 'La moción se ejecutó.'), reply);
  }, 'primary');
}

/** @param {string} id @returns {Promise<Child>} */
export async function motion(id) {
  if (!shown().motions.some(it => it.id === id)) await update();
  const waiting = shown().motions.find(it => it.id === id && !isPast(it.motion.validUntil));
  if (!waiting) return [notice('doubt', t('That motion no longer waits.', 'Esa moción ya no está pendiente.')), motions()];
  await checkSignable(waiting.motion);
  const {proposer, proposerRole, signers, maySign} = waiting;
  const hasSigned = signers.includes(stored().did ?? '');
  return [
    heading(t('A motion', 'Una moción')),
    card(motionInWords(waiting.motion)),
    card(
      h('div', 'row', h('h2', '', t('Signatures', 'Firmas')), progress(waiting)),
      facts([
        [t('Proposed by', 'La propone'), proposer === stored().about?.authority
          ? t('The authority’s operator', 'El operador de la autoridad') : party(proposer, proposerRole && roleTitle(proposerRole))],
        signers.length > 0 && [t('Signed by', 'La firmaron'), signers.map(it => h('div', '', party(it)))],
      ]),
      maySign && !hasSigned && [
        proposer === stored().did && notice('doubt', t('Proposing it did not sign it. Your own signature is still missing.',
          'Proponerla no es firmarla. Todavía falta su propia firma.')),
        button(t('Sign it', 'Firmarla'), async () => {
          await send({operation: 'motion:send'}, {motion: await signed({...waiting.motion, proof: undefined})});
          await done(`motion/${encodeURIComponent(id)}`, t('Your signature is on the motion.', 'Su firma está en la moción.'));
        }, 'primary'),
        muted(t('If you do not agree, leave it unsigned.', 'Si no está de acuerdo, déjela sin firmar.')),
      ],
      carryOut(waiting),
      proposer === stored().did && button(t('Take it back', 'Retirarla'), async () => {
        await send({operation: 'motion:withdraw', id});
        await done('motions', t('The motion no longer waits.', 'La moción ya no está pendiente.'));
      }, 'plain')),
  ];
}
