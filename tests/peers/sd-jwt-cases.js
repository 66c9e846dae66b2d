// Reads the reference cases of SD-JWT, whose YAML marks with `!sd` what can be hidden.
import {readFileSync, readdirSync} from 'node:fs';
import yaml from 'js-yaml';

const MARK = '\u0000sd';
const marks = ['scalar', 'sequence', 'mapping'].map(kind => new yaml.Type('!sd', {
  kind,
  construct: value => ({[MARK]: value, toString: () => MARK + value, [Symbol.toStringTag]: 'Marked'}),
}));
const schema = yaml.DEFAULT_SCHEMA.extend(marks);
const step = (place, name) => `${place}/${String(name).replaceAll('~', '~0').replaceAll('/', '~1')}`;

// The claims without their marks. The pointer to each marked one goes to `hidden`.
function plain(value, place, hidden) {
  if (value?.[MARK] !== undefined) {
    hidden.push(place);
    const inner = value[MARK];
    return plain(['null', 'true', 'false', 'True', 'False'].includes(inner) || /^[\d.]+$/.test(inner) ? yaml.load(inner) : inner, place, hidden);
  }
  if (Array.isArray(value)) return value.map((it, index) => plain(it, step(place, index), hidden));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([marked, it]) => {
    const name = marked.replace(MARK, '');
    if (name !== marked) hidden.push(step(place, name));
    return [name, plain(it, step(place, name), hidden)];
  }));
}

// The pointers that a holder's choice names.
function chosen(choice, place) {
  if (choice === false || choice === null || choice === undefined) return [];
  return [place, ...typeof choice === 'object' ? Object.entries(choice).flatMap(([name, it]) => chosen(it, step(place, name))) : []];
}

const {folder} = JSON.parse(readFileSync(0, 'utf8'));
console.log(JSON.stringify(readdirSync(folder).filter(it => !it.endsWith('.yml')).map(name => {
  const read = yaml.load(readFileSync(`${folder}/${name}/specification.yml`, 'utf8'), {schema});
  const hidden = [];
  const claims = plain(read.user_claims, '', hidden);
  return {name, claims, hidden, chosen: chosen(read.holder_disclosed_claims, ''), expected: read.expect_verified_user_claims};
})));
