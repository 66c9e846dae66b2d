// The installed JavaScript SDK as an agent. Arguments: JSON that says where things are, and `serving` or `away`.
import assert from 'node:assert/strict';
import {execFileSync} from 'node:child_process';
import {statSync} from 'node:fs';
import {Agent, Unanswered, tokenAllows} from 'procura-sdk';

const given = JSON.parse(process.argv[2]);
const agent = await Agent.open('js-agent', given.authority);
const person = (...words) => execFileSync(given.procura[0], [...given.procura.slice(1), ...words], {encoding: 'utf8', stdio: 'pipe'});
const code = async sent => {
  const response = await sent;
  const problem = await response.json();
  return response.ok ? 'allow' : problem.code ?? problem.detail.code;
};
const ran = [];
const read = agent.guard({action: 'data:read', resource: 'parcels/{region}/7'}, ({region}) => ran.push(region));

if (process.argv[3] === 'away') {
  for (const url of given.services) assert.equal(await code(agent.fetch('data:read')(`${url}/parcels/huila/7`)), 'state_unavailable');
  await assert.rejects(read({region: 'huila'}), Unanswered);
  assert.deepEqual(ran, []);
  process.exit();
}

assert.equal(statSync('js-agent/key.json').mode & 0o077, 0);
const asked = await agent.ask(given.person, {actions: ['data:read'], resource: 'parcels/huila/**', purposes: ['eudr']}, 'To report');
person('approve', asked.code);
await agent.wait(asked);
await agent.add(person('delegate', '--to', agent.did, '--allow', 'data:submit=parcels/**', '--budget', 'hectares=5', '--depth', '1'));
const others = await Agent.open('python-agent', given.authority);
assert.equal((await others.evaluate({action: 'data:read', resource: 'parcels/huila/7'})).request.purpose, 'eudr');

await read({region: 'huila'});
await assert.rejects(read({region: 'cauca'}), {code: 'scope_exceeded'});
await assert.rejects(read({region: 'huila/../cauca'}), {code: 'malformed'});
assert.deepEqual(ran, ['huila']);

const plant = agent.guard({action: 'data:submit', resource: 'parcels/huila/7', arguments: ['hectares']}, it => it.hectares);
const reused = {hectares: 0n};
const planted = plant(reused);
reused.hectares = 5000;
assert.equal(await planted, 0n);
const own = JSON.parse(Buffer.from((await agent.token(given.services[0])).split('.')[1], 'base64url'));
assert.deepEqual([own.purpose, own.grants[0].actions], ['eudr', ['data:read']]);

const helper = await Agent.create(given.authority);
await agent.delegate(helper.did, 'data:submit=parcels/huila/**');
await helper.sync();
const json = (method, body) => ({method, body: JSON.stringify(body), headers: {'content-type': 'application/json'}});
const submit = helper.fetch({PUT: 'data:submit'}, {arguments: ['hectares']});
for (const service of given.services) {
  const parcel = `${service}/parcels/huila/7`;
  const found = await agent.fetch('data:read')(`${service}/parcels/huila/año 2`);
  assert.deepEqual(await found.json(), {parcel: 'año 2', actor: agent.did, principal: given.person});
  assert.equal((await (await submit(parcel, json('PUT', {hectares: 1.25, crop: 'café'}))).json()).saved.crop, 'café');
  assert.equal(await code(submit(`${parcel}?hectares=1.25`, json('PUT', {}))), 'allow');
  assert.equal(await code(submit(parcel, json('PUT', {hectares: 3}))), 'uses_exhausted');
}

const acts = ['7', '8'].map(id => ({action: 'data:read', resource: `parcels/huila/${id}`}));
const query = '{a: parcel(path: "huila/8") b: parcel(path: "huila/7") again: parcel(path: "huila/7") c: parcel(path: "huila/9")}';
const {data} = await (await agent.fetch(acts)(`${given.services[1]}/graphql`, json('POST', {query}))).json();
assert.deepEqual(data, {a: 'the parcel huila/8', b: 'the parcel huila/7', again: null, c: null});

const older = person('delegate', '--to', helper.did, '--allow', 'data:read=parcels/huila/**', '--arg', 'to=*@coop.example');
const newer = person('delegate', '--to', helper.did, '--allow', 'data:read=parcels/**');
for (const bundle of [older, newer]) await helper.add(bundle);
person('revoke', JSON.parse(newer).verifiableCredential.at(-1).id);
await helper.evaluate({action: 'data:read', resource: 'parcels/huila/7', arguments: {to: 'a@coop.example'}});

const claims = JSON.parse(Buffer.from((await (await helper.under(older)).token(given.services[0])).split('.')[1], 'base64url'));
const usual = {arguments: {to: 'a.b@coop.example'}, facts: {owner: given.person}, hasConsent: true};
assert(tokenAllows(claims, 'data:read', 'parcels/huila/7', usual));
for (const change of [{arguments: {to: 'x@evil.example,a@coop.example'}}, {arguments: {}}, {facts: {owner: 'another'}}, {hasConsent: 'false'}]) {
  assert(!tokenAllows(claims, 'data:read', 'parcels/huila/7', {...usual, ...change}));
}
for (const resource of ['parcels/cauca/7', 'parcels/huila/../cauca', 'parcels/huila/**']) assert(!tokenAllows(claims, 'data:read', resource, usual));
for (const change of [{exp: 1}, {grants: [{...claims.grants[0], newLimit: 1}]}]) assert(!tokenAllows({...claims, ...change}, 'data:read', 'parcels/huila/7', usual));
