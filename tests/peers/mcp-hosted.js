// The official TypeScript client, connected by OAuth with DPoP. Arguments: the gate's URL, and its own metadata document's.
// Each line in is {tool, arguments}, or {refresh}. Each line out is the outcome, or {open: URL} when a person must open a page.
import {createServer} from 'node:http';
import {createInterface} from 'node:readline';
import {Client, DpopSession, StreamableHTTPClientTransport, UnauthorizedError, auth} from '@modelcontextprotocol/client';

const [url, clientMetadataUrl] = process.argv.slice(2);
const say = message => console.log(JSON.stringify(message));
const landing = createServer();
await new Promise(listening => landing.listen(0, '127.0.0.1', listening));
const landed = new Promise(resolve => landing.on('request', (request, response) => {
  response.end('Back at the client');
  resolve(new URL(request.url, url).searchParams);
}));

const kept = {};
const session = await DpopSession.create();
const redirectUrl = `http://127.0.0.1:${landing.address().port}/back`;
const authProvider = {
  redirectUrl,
  clientMetadataUrl,
  clientMetadata: {client_name: 'TypeScript client', redirect_uris: [redirectUrl]},
  dpop: () => session,
  redirectToAuthorization: address => say({open: address}),
};
for (const name of ['ClientInformation', 'Tokens', 'CodeVerifier', 'DiscoveryState']) {
  authProvider[name[0].toLowerCase() + name.slice(1)] = () => kept[name];
  authProvider[`save${name}`] = value => void (kept[name] = value);
}

const client = new Client({name: 'peer', version: '1'});
const transport = () => new StreamableHTTPClientTransport(new URL(url), {authProvider});
const first = transport();
await client.connect(first).catch(async error => {
  if (!(error instanceof UnauthorizedError)) throw error;
  await first.finishAuth(await landed);
  await client.connect(transport());
});
say(kept.Tokens);
for await (const line of createInterface({input: process.stdin})) {
  const step = JSON.parse(line);
  say(step.refresh ? await auth(authProvider, {serverUrl: url}).then(() => kept.Tokens) : {result: await client.callTool({name: step.tool, arguments: step.arguments})});
}
process.exit();
