"""The official Python client, driven line by line. Its argument is JSON: {command, args}, or {url} for OAuth.

Each line in is {tool, arguments}, {prompt} or {}, for the server's capabilities. Each line out is the
outcome, or {open: URL} when a person must open a page.
"""

import json
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import anyio
from mcp import Client, StdioServerParameters
from mcp.client.auth import OAuthClientProvider
from mcp.shared.auth import AuthorizationCodeResult, OAuthClientMetadata
from mcp_types import ElicitResult

entry = json.loads(sys.argv[1])


def say(message):
    print(json.dumps(message), flush=True)


class Storage:
    tokens = client = None

    async def get_tokens(self):
        return self.tokens

    async def set_tokens(self, tokens):
        self.tokens = tokens

    async def get_client_info(self):
        return self.client

    async def set_client_info(self, client):
        self.client = client


class Landing(BaseHTTPRequestHandler):
    timeout = 5

    def do_GET(self):
        self.server.query = dict(parse_qsl(urlsplit(self.path).query))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"Back at the client")

    def log_message(self, *_):
        pass


def oauth():
    landing = HTTPServer(("127.0.0.1", 0), Landing)
    landing.query = {}

    async def show(url):
        say({"open": url})

    async def landed():
        while "code" not in landing.query:
            await anyio.to_thread.run_sync(landing.handle_request)
        return AuthorizationCodeResult(**landing.query)

    metadata = OAuthClientMetadata(client_name="Python client", redirect_uris=[f"http://127.0.0.1:{landing.server_port}/back"])
    return OAuthClientProvider(entry["url"], metadata, Storage(), show, landed)


async def elicit(_, params):
    if params.mode == "url":
        say({"open": params.url})
        return ElicitResult(action="accept")
    return ElicitResult(action="accept", content={})


async def outcome(client, step):
    if "tool" in step:
        with anyio.move_on_after(step.get("patience")):
            return await client.call_tool(step["tool"], step["arguments"])
        return None
    return await client.get_prompt(step["prompt"]) if "prompt" in step else client.server_capabilities


async def main():
    target, auth = (entry["url"], oauth()) if "url" in entry else (StdioServerParameters(**entry), None)
    async with Client(target, auth=auth, elicitation_callback=elicit) as client:
        say({"revision": client.protocol_version})
        while line := await anyio.to_thread.run_sync(sys.stdin.readline):
            result = await outcome(client, json.loads(line))
            say({"result": result and result.model_dump(mode="json", by_alias=True, exclude_none=True)})


anyio.run(main)
