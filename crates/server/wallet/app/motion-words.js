// What a motion proposes, in plain words, from the motion itself.

import {h, plain, theirs} from './dom.js';
import {moment, t} from './language.js';
import {facts, folded, notice, pill} from './parts.js';
import {stored} from './store.js';
import {actionTitle, fieldTitle, grantsInWords, lookUp, party, quotation, roleTitle} from './words.js';

/** @typedef {import('../signing/documents.js').Json} Json */
/** @typedef {import('./types.js').Child} Child */

/** The digest of no bytes. */
const NO_BODY = 'zQmdfTbBqBPQ7VNxZEYEj14VmRuZBkqFbiwReogJgS1zR1n';

/** What the authority itself puts to a council or the board: a title, and what follows from it. @returns {Record<string, string[] | undefined>} */
const matters = () => ({
  'consent:revoke': t(['Withdraw consent for good', 'Use of the territory’s data stops. Only another motion can allow it again.'],
    ['Retirar el consentimiento para siempre', 'Se detiene el uso de los datos del territorio. Solo otra moción puede permitirlo de nuevo.']),
  'consent:grant': t(['Give consent again', 'The territory’s data can be used again, for these purposes.'],
    ['Otorgar de nuevo el consentimiento', 'Los datos del territorio podrán usarse otra vez, para estos fines.']),
  'consent:amend': t(['Accept weaker rules on consent', 'The new framework protects the community less than the present one. Ask the proposer to show you how.'],
    ['Aceptar reglas de consentimiento más débiles', 'El nuevo marco protege a la comunidad menos que el actual. Pida a quien lo propone que le muestre en qué.']),
  'council:change': t(['Change the council', 'These keys will be the council.'], ['Cambiar el consejo', 'Estas claves serán el consejo.']),
  'sovereign:transfer': t(['Change who speaks for the community', 'Someone else will give and withhold its consent.'],
    ['Cambiar quién habla por la comunidad', 'Otra persona otorgará y negará su consentimiento.']),
  'sovereign:revoke': t(['Remove who speaks for the community', 'They can no longer give or withhold its consent.'],
    ['Retirar a quien habla por la comunidad', 'Ya no podrá otorgar ni negar su consentimiento.']),
  'sovereign:suspend': t(['Suspend who speaks for the community', 'For now, they cannot give or withhold its consent.'],
    ['Suspender a quien habla por la comunidad', 'Por ahora no podrá otorgar ni negar su consentimiento.']),
  'sovereign:resume': t(['Restore who speaks for the community', 'They can give and withhold its consent again.'],
    ['Restablecer a quien habla por la comunidad', 'Podrá otorgar y negar su consentimiento de nuevo.']),
  'territory:change': t(['Take land out of the territory', 'Its data will no longer need your community’s consent.'],
    ['Sacar una tierra del territorio', 'Sus datos ya no necesitarán el consentimiento de su comunidad.']),
  'board:change': t(['Change the board', 'These keys will be the board.'], ['Cambiar la junta', 'Estas claves serán la junta.']),
  'board:nominate': t(['Nominate someone for a role'], ['Nombrar a alguien para un rol']),
  'board:amend': t(['Change the rules that the board guards'], ['Cambiar las reglas que cuida la junta']),
  'board:ratify': t(['Ratify an emergency change'], ['Ratificar un cambio de emergencia']),
  'board:revoke': t(['End someone’s role'], ['Terminar el rol de alguien']),
  'board:suspend': t(['Suspend someone’s role'], ['Suspender el rol de alguien']),
  'board:resume': t(['Resume someone’s role'], ['Reanudar el rol de alguien']),
  'party:join': t(['Count several keys as one person', 'They will have one vote between them.'], ['Contar varias claves como una persona', 'Tendrán un solo voto entre todas.']),
  'party:split': t(['Count a key as another person', 'It will have a vote of its own.'], ['Contar una clave como otra persona', 'Tendrá su propio voto.']),
  'party:share': t(['Let issuers share their numbering of people', 'This changes who counts as one voter.'], ['Que los emisores compartan su numeración de personas', 'Esto cambia quiénes cuentan como un solo votante.']),
  'party:unshare': t(['End a shared numbering of people', 'This changes who counts as one voter.'], ['Terminar una numeración compartida de personas', 'Esto cambia quiénes cuentan como un solo votante.']),
});

/** @returns {Record<string, string>} */
const labels = () => t(
  {purposes: 'Purposes', terms: 'Terms', to: 'New representative', sovereign: 'Representative', community: 'Community', did: 'Community',
    council: 'Council', members: 'Members', quorum: 'Signatures needed', path: 'Land', territory: 'Territory', issuer: 'Given by',
    kind: 'Kind of holder', tenant: 'Organization', grants: 'Limited to', role: 'Role', private: 'Private details',
    framework: 'Fingerprint of the framework'},
  {purposes: 'Fines', terms: 'Condiciones', to: 'Nuevo representante', sovereign: 'Representante', community: 'Comunidad', did: 'Comunidad',
    council: 'Consejo', members: 'Miembros', quorum: 'Firmas necesarias', path: 'Tierra', territory: 'Territorio', issuer: 'Lo otorga',
    kind: 'Tipo de titular', tenant: 'Organización', grants: 'Limitado a', role: 'Rol', private: 'Datos privados',
    framework: 'Huella del marco'});

/** @param {Json} proposal @returns {string[] | undefined} */
const matterOf = ({action}) => Object.hasOwn(matters(), action) ? matters()[action] : undefined;

/** @param {Json} motion @returns {string} */
export const motionTitle = ({proposal}) => matterOf(proposal)?.[0] ?? actionTitle(proposal.action);

/** The whole DID, since the end of one could be imitated. @param {string} did @returns {Child} */
const whole = did => [did === stored().did && t('You ', 'Usted '), did === stored().about?.authority && t('The authority ', 'La autoridad '), h('code', '', plain(did))];

/** Who stays, who is new and who leaves. @param {string[]} next @param {string[] | undefined} present @returns {Child} */
const seatsInWords = (next, present) => h('ul', 'seats',
  present && next.filter(did => !present.includes(did)).map(did => h('li', '', pill('doubt', t('New', 'Nuevo')), ' ', whole(did))),
  present?.filter(did => !next.includes(did)).map(did => h('li', '', pill('bad', t('Leaves', 'Sale')), ' ', party(did))),
  next.filter(did => present?.includes(did) ?? true).map(did => h('li', '', present ? [t('Stays: ', 'Sigue: '), party(did)] : whole(did))));

/** Every member of a change, so that nothing is signed unseen. @param {Json} change @param {string[] | undefined} seated @returns {[Child, Child][]} */
export function rowsOf(change, seated) {
  /** @param {unknown} value @returns {value is string[]} */
  const areDids = value => Array.isArray(value) && value.every(it => String(it).startsWith('did:'));
  /** @param {string} name @param {any} value @returns {Child} */
  const inWords = (name, value) => {
    if (['council', 'members'].includes(name) && areDids(value)) return seatsInWords(value.map(String), seated);
    if (name === 'grants' && Array.isArray(value) && value.every(it => Array.isArray(it?.actions) && it.resource)) return grantsInWords(value);
    if (Array.isArray(value)) return value.map(it => h('div', '', inWords('', it)));
    if (value === null || name === 'territory' && value === 'none') return t('None', 'Ninguno');
    if (typeof value === 'object') return h('code', '', plain(JSON.stringify(value)));
    if (name === 'terms') return quotation(value);
    if (name === 'role') return roleTitle(value);
    if (name === 'kind') return lookUp(t({human: 'Person', organization: 'Organization', service: 'Service'}, {human: 'Persona', organization: 'Organización', service: 'Servicio'}), value) ?? theirs(value);
    return String(value).startsWith('did:') ? whole(value) : theirs(value);
  };
  return Object.entries(change).flatMap(([name, value]) => {
    if (name === 'attributes' && value?.constructor === Object) return rowsOf(value, seated);
    if (value === null && ['tenant', 'grants'].includes(name)) return [];
    return [/** @type {[Child, Child]} */ ([lookUp(labels(), name) ?? fieldTitle(name), inWords(name, value)])];
  });
}

/** The body as an object, if reading it loses nothing. @param {string | undefined} body @returns {Json | undefined} */
function changeIn(body) {
  try {
    const change = JSON.parse(body ?? '');
    return change?.constructor === Object && JSON.stringify(change).length === body?.length ? change : undefined;
  } catch {
    return undefined;
  }
}

/** @param {Json} motion @returns {Child} */
export function motionInWords(motion) {
  const {action, resource, body, bodyDigest, arguments: given} = motion.proposal;
  const [top, name, holder] = resource.split('/');
  const isHolding = top === 'roles' && holder && resource === `roles/${name}/${holder}`;
  const seats = stored().shown?.seats.find(it => it.territory === null ? action === 'board:change' : resource.endsWith(`/${it.territory}`));
  const isTerritory = top === 'territories' && resource === `${top}/${name}`;
  const change = changeIn(body);
  const outcome = matterOf(motion.proposal)?.[1];
  return [
    h('p', '', h('b', {title: action}, motionTitle(motion), '. '), outcome),
    facts([
      isHolding && [t('Role', 'Rol'), roleTitle(name)],
      isHolding ? [t('Person', 'Persona'), whole(holder)]
        : isTerritory ? change?.attributes?.territory !== name && [t('Territory', 'Territorio'), theirs(name)]
          : resource !== 'board' && [t('About', 'Sobre'), theirs(resource)],
      ...rowsOf(change ?? {}, seats?.members),
      ...rowsOf(given ?? {}, undefined),
      [t('Can be used until', 'Puede usarse hasta'), moment(motion.validUntil)],
    ]),
    body && !change && folded(t('Read the whole change', 'Leer el cambio completo'), h('pre', {tabindex: 0}, plain(body))),
    !body && bodyDigest !== NO_BODY && notice('doubt',
      t('The change is in a file that is not shown here. Sign only if you have seen that file. Its fingerprint is ',
        'El cambio está en un archivo que no se muestra aquí. Firme solo si vio ese archivo. Su huella es '), h('code', '', plain(bodyDigest))),
  ];
}
