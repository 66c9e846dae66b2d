// A sovereign gives, suspends and resumes their community's consent.

import {review} from '../app/dialogs.js';
import {h, theirs} from '../app/dom.js';
import {day, t} from '../app/language.js';
import {unlocked} from '../app/lock.js';
import {VERBATIM, button, card, empty, facts, field, folded, form, heading, longField, muted, notice, pill} from '../app/parts.js';
import {chainOf, change, client, done, rolesInForce} from '../app/session.js';
import {Explained} from '../app/trouble.js';
import {quotation} from '../app/words.js';
import {draftConsent, sign} from '../signing/documents.js';

/** @typedef {import('../app/types.js').Child} Child */
/** @typedef {import('../app/types.js').Consent} Consent */
/** @typedef {import('../app/types.js').Role} Role */

/** @param {Consent} consent @returns {HTMLElement} */
export function consentPill({status}) {
  switch (status) {
    case 'granted': return pill('good', t('Granted', 'Otorgado'));
    case 'suspended': return pill('doubt', t('Suspended', 'Suspendido'));
    case 'revoked': return pill('bad', t('Withdrawn', 'Retirado'));
    case 'lapsed': return pill('doubt', t('Lapsed', 'Caducado'));
    default: return pill('neutral', t('Not given', 'Sin otorgar'));
  }
}

/** @param {{purposes?: string[] | null, terms?: string | null}} consent @returns {(false | [Child, Child])[]} */
const contents = ({purposes, terms}) => [
  Boolean(purposes) && [t('Purposes', 'Fines'), purposes?.map(it => [h('span', 'chip', theirs(it)), ' '])],
  Boolean(purposes) && [t('Terms', 'Condiciones'), terms ? quotation(terms) : t('None', 'Ninguna')],
];

/** @param {Role} role @returns {string} */
const routeOf = role => `consent/${encodeURIComponent(role.id)}`;

/** @param {Role} role @param {Consent} present @returns {HTMLElement} */
const grantForm = (role, {territory, purposes, terms, status}) => form([
  field(t('For which purposes?', '¿Para qué fines?'), 'purposes', {...VERBATIM, required: true, value: purposes?.join(', ')},
    t('With commas between them, spelled as those who use the data state them. Capitals and accents count. For example: eudr, research',
      'Separados por comas, escritos como los declaran quienes usan los datos. Las mayúsculas y las tildes cuentan. Por ejemplo: eudr, estudios')),
  longField(t('Terms (optional)', 'Condiciones (opcional)'), 'terms', terms ?? '',
    t('What the community gets in return. Validators must sign these first.', 'Lo que recibe la comunidad a cambio. Los validadores deben firmarlas primero.')),
], t('Continue', 'Continuar'), async answers => {
  const chosen = [...new Set(answers.text('purposes').split(/[,;]/).map(it => it.trim()).filter(Boolean))];
  if (!chosen.length) throw new Explained(t('Name a purpose.', 'Escriba un fin.'));
  // Terms that were not edited stay byte for byte, so that the signatures on them stand.
  const tidy = (/** @type {string} */ text) => text.replace(/\r\n?/g, '\n').trim();
  const typed = tidy(answers.text('terms'));
  const draft = draftConsent(chainOf(role)[0], {territory, purposes: chosen, terms: terms && tidy(terms) === typed ? terms : typed || undefined}, client.now());
  await review({
    title: t('Give consent?', '¿Otorgar el consentimiento?'),
    words: [
      facts([[t('Territory', 'Territorio'), theirs(draft.credentialSubject.territory)], ...contents(draft.credentialSubject), [t('Until', 'Hasta'), day(draft.validUntil)]]),
      h('p', '', t('The territory’s data may be used for these purposes and no others. This replaces any earlier consent.',
        'Los datos del territorio podrán usarse para estos fines y ningún otro. Esto reemplaza cualquier consentimiento anterior.')),
      status === 'suspended' && notice('doubt', t('This also ends the suspension.', 'Esto también termina la suspensión.')),
    ],
    verb: t('Sign and give consent', 'Firmar y otorgar'),
    document: draft,
  });
  const credential = await sign(await unlocked(), draft, client.now());
  await done(routeOf(role), t('Consent is granted.', 'El consentimiento está otorgado.'), await change({operation: 'consent:grant', credential}, role));
});

/**
 * @param {Role} role @param {Consent} present @param {string} verb
 * @param {[string, string, string]} words The button's, what will follow, and what has followed.
 * @returns {HTMLElement}
 */
const changeButton = (role, present, verb, [title, will, has]) => button(title, async () => {
  const operation = {operation: 'consent:change', change: verb, territory: present.territory};
  const words = [facts([[t('Territory', 'Territorio'), theirs(operation.territory)], ...verb === 'resume' ? contents(present) : []]), h('p', '', will)];
  if (verb !== 'revoke') await review({title, words, verb: t('Sign and send', 'Firmar y enviar'), document: operation, isGrave: verb === 'suspend'});
  await done(routeOf(role), has, await change(operation, role));
}, {suspend: 'primary danger', resume: 'primary', revoke: 'button danger'}[verb]);

/** @param {string} [roleId] @returns {Child} */
export function consent(roleId) {
  const roles = rolesInForce().filter(it => it.powers.consent);
  const role = roles.find(it => it.id === roleId) ?? roles[0];
  const present = role?.powers.consent;
  if (!present) return [heading(t('Consent', 'Consentimiento')), empty(t('You do not speak for a territory.', 'Usted no representa a un territorio.'))];
  const {status} = present;
  const isLodged = ['granted', 'suspended'].includes(status) && present.purposes;
  return [
    heading([t('Consent for ', 'Consentimiento de '), theirs(present.territory)],
      t('Your community decides how its territory’s data is used. No other role can override it.',
        'Su comunidad decide cómo se usan los datos de su territorio. Ningún otro rol puede pasar por encima de ella.')),
    card(
      h('div', 'row', h('h2', '', status === 'granted' ? t('Use is allowed', 'El uso está permitido') : t('Use is blocked', 'El uso está bloqueado')), consentPill(present)),
      isLodged && facts(contents(present)),
      status === 'granted' && changeButton(role, present, 'suspend', t(
        ['Suspend consent', 'Use of the data stops at once. You can resume it yourself.', 'Consent is suspended. Use is blocked.'],
        ['Suspender el consentimiento', 'El uso de los datos se detiene de inmediato. Usted puede reanudarlo cuando quiera.', 'El consentimiento está suspendido. El uso está bloqueado.'])),
      status === 'suspended' && isLodged && changeButton(role, present, 'resume', t(
        ['Resume consent', 'The data may be used again, for these purposes.', 'The suspension is over.'],
        ['Reanudar el consentimiento', 'Los datos podrán usarse de nuevo, para estos fines.', 'Terminó la suspensión.']))),
    card(isLodged
      ? folded(t('Change the purposes or terms', 'Cambiar los fines o las condiciones'), grantForm(role, present))
      : [h('h2', '', t('Give consent', 'Otorgar el consentimiento')), grantForm(role, present)]),
    isLodged && card(folded(t('Withdraw it for good', 'Retirarlo para siempre'),
      muted(t('This takes a motion of the council, and so does giving consent again afterwards.', 'Esto requiere una moción del consejo, y también volver a otorgarlo después.')),
      changeButton(role, present, 'revoke', t(['Ask the council', '', 'Consent is withdrawn for good.'], ['Pedirlo al consejo', '', 'El consentimiento quedó retirado para siempre.'])))),
  ];
}
