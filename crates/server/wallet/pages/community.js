// A community's own key names its representative, renews that role, and proposes another person.

import {review} from '../app/dialogs.js';
import {h, theirs} from '../app/dom.js';
import {day, t} from '../app/language.js';
import {unlocked} from '../app/lock.js';
import {rowsOf} from '../app/motion-words.js';
import {VERBATIM, button, card, empty, facts, field, folded, form, go, heading, muted, notice, select, standing} from '../app/parts.js';
import {change, client, done, send, shown, standingOf, update} from '../app/session.js';
import {stored} from '../app/store.js';
import {Explained} from '../app/trouble.js';
import {didIn, fieldTitle, party} from '../app/words.js';
import {draftRole, sign} from '../signing/documents.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../app/types.js').Community} Community */
/** @typedef {import('../signing/documents.js').Json} Json */

/** @param {Community} own @returns {string} */
export const communityRoute = own => `community/${encodeURIComponent(own.territory)}`;

const notRecognized = () => t('The authority does not recognize this wallet as the community’s key. Ask the operator.',
  'La autoridad no reconoce esta billetera como la clave de la comunidad. Pregunte al operador.');

const undelivered = () => notice('bad', t('The signed role may not have reached the representative. Update, and renew the role to send it again.',
  'Puede que el rol firmado no le haya llegado al representante. Actualice y renueve el rol para enviarlo de nuevo.'));

/** What follows from naming this person. @param {Community} own @param {string} did @returns {string} */
function outcome({representative, takesMotion}, did) {
  if (representative?.subject.id === did) {
    return t('Consent keeps its own end date. To extend it, the representative gives it again.',
      'El consentimiento conserva su fecha de fin. Para extenderlo, el representante debe otorgarlo de nuevo.');
  }
  return takesMotion
    ? t('This goes through only once the council has signed. It then ends any earlier representative’s role, and the consent that they gave.',
      'Esto solo se aplica cuando el consejo haya firmado. Entonces terminan el rol del representante anterior y el consentimiento que otorgó.')
    : t('Compare the whole identifier with the one on their phone. Only the council can undo a mistake.',
      'Compare el identificador completo con el del teléfono de esa persona. Solo el consejo puede deshacer un error.');
}

/**
 * Shows what the role says, registers it, signs it, and leaves it with the authority for its holder.
 * @param {Community | undefined} own @param {Json} subject
 */
export async function appoint(own, subject) {
  if (!own) throw new Explained(notRecognized());
  const draft = draftRole(stored().did ?? '', own.issues, subject, client.now());
  const {id, role, tenant, attributes, grants} = draft.credentialSubject;
  await review({
    title: t('Sign this role?', '¿Firmar este rol?'),
    words: [
      h('p', '', t('This person will give and withhold the community’s consent.', 'Esta persona podrá otorgar o negar el consentimiento de la comunidad.')),
      facts([...rowsOf({sovereign: id, role, tenant: tenant ?? null, attributes, grants: grants ?? null}, undefined), [t('Until', 'Hasta'), day(draft.validUntil)]]),
      notice('doubt', outcome(own, id)),
    ],
    verb: t('Sign and send', 'Firmar y enviar'),
    document: draft,
  });
  const key = await unlocked();
  const reply = await change({operation: 'status:entry', credential: draft});
  const signed = await sign(key, {...draft, credentialStatus: reply.credentialStatus}, client.now());
  try {
    await send({operation: 'credentials:keep'}, {chain: [signed]});
  } catch {
    // The person is named by now, so the usual words for a failure would be untrue.
    await update().catch(() => {});
    return go(communityRoute(own), undelivered());
  }
  await done(communityRoute(own), t('The role is signed. The representative gets it by updating their wallet.',
    'El rol está firmado. El representante lo recibe al actualizar su billetera.'), reply);
}

/** @param {Community} own @returns {Child} */
function namingForm(own) {
  const {framework, role, kind, tenant, attributes, hasPrivate} = own.issues;
  if (hasPrivate) {
    return notice('doubt', t('This role has private details, so naming someone takes the command line.',
      'Este rol tiene datos privados, así que para nombrar a alguien se necesita la línea de comandos.'));
  }
  const needed = Object.entries(attributes);
  return form([
    field(t('Their identifier', 'Identificador de esa persona'), 'did', {...VERBATIM, required: true, placeholder: 'did:key:…'},
      t('Paste it from their message. It may be your own.', 'Péguelo desde el mensaje que le envió. También puede ser el de usted.')),
    needed.map(([name, allowed]) => {
      const earlier = own.representative?.subject.attributes?.[name];
      if (allowed.length > 0) return allowed.length > 1 && select(fieldTitle(name), `is-${name}`, allowed.map(it => [it, it]), earlier);
      return field(fieldTitle(name), `is-${name}`, {required: true, autocomplete: 'off', value: typeof earlier === 'string' ? earlier : undefined});
    }),
  ], t('Continue', 'Continuar'), answers => {
    const id = didIn(answers.text('did'));
    if (!id) throw new Explained(t('That is not an identifier. Copy all of it, from “did:” to its end.', 'Eso no es un identificador. Cópielo completo, desde «did:» hasta el final.'));
    const stated = needed.map(([name, allowed]) => [name, allowed.length === 1 ? allowed[0] : answers.text(`is-${name}`)]);
    return appoint(own, {id, framework, role, kind, tenant: tenant ?? undefined, attributes: Object.fromEntries(stated)});
  });
}

/** @param {Community} own @returns {Child} */
function representativeCard(own) {
  if (!own.representative) return undefined;
  const {subject, validUntil, isDelivered} = own.representative;
  const state = standingOf(own.representative);
  return card(
    h('div', 'row', h('h2', '', t('Representative', 'Representante')), standing(state)),
    h('code', 'whole', theirs(subject.id)),
    muted([state === 'expired' ? t('Ended on ', 'Terminó el ') : t('Ends on ', 'Termina el '), day(validUntil)]),
    state === 'good' && !isDelivered && notice('doubt', t('The authority has no signed copy for them to fetch. Renew the role to send one.',
      'La autoridad no tiene una copia firmada para entregarle. Renueve el rol para enviar una.')),
    state !== 'suspended' && button(t('Renew the role', 'Renovar el rol'), () => appoint(own, subject)));
}

/** @param {string} [territory] @returns {Child} */
export function community(territory) {
  const own = shown().communities?.find(it => it.territory === territory);
  if (!own) return [heading(t('My community', 'Mi comunidad')), empty(notRecognized())];
  const {council, quorum} = own;
  return [
    heading([t('Community of ', 'Comunidad de '), theirs(own.territory)], t('This wallet holds the community’s own key.', 'Esta billetera guarda la clave de la comunidad.')),
    representativeCard(own),
    card(own.takesMotion
      ? folded(t('Propose another representative', 'Proponer a otro representante'), namingForm(own))
      : [h('h2', '', t('Name the representative', 'Nombrar al representante')), namingForm(own)]),
    card(h('h2', '', t('Council', 'Consejo')),
      muted(t(`A motion takes ${quorum} of its ${council.length} members.`, `Una moción necesita ${quorum} de sus ${council.length} miembros.`)),
      h('ul', 'seats', council.map(did => h('li', '', party(did))))),
  ];
}
