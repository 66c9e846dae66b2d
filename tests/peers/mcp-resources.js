// An MCP server on the official SDK, which parses each resource's URI as the SDK always does.
// It serves file: URIs from the disk, and answers a users: URI with the name that it read.
import {readFile} from 'node:fs/promises';
import {McpServer, ResourceTemplate} from '@modelcontextprotocol/sdk/server/mcp.js';
import {StdioServerTransport} from '@modelcontextprotocol/sdk/server/stdio.js';

const server = new McpServer({name: 'procura-tests', version: '1'});

function serve(name, template, read) {
  const handle = async url => ({contents: [{uri: url.href, text: await read(url)}]});
  server.registerResource(name, new ResourceTemplate(template, {list: undefined}), {}, handle);
}

serve('files', 'file://{+path}', url => readFile(url, 'utf8'));
serve('users', 'users://{+path}', url => decodeURIComponent(url.host + url.pathname));
await server.connect(new StdioServerTransport());
