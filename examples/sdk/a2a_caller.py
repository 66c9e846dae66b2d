"""An agent that hands part of its delegation to another, through A2A: `python a2a_caller.py URL WORKSPACE`."""

import asyncio
import json
import os
import sys

import httpx
from a2a.client import A2ACardResolver, ClientConfig, create_client
from a2a.helpers import get_message_text, new_text_message
from a2a.types import Role, SendMessageRequest
from procura_sdk import Agent

EXTENSION = "https://w3id.org/procura/a2a"


async def main(url: str, workspace: str) -> None:
    agent = Agent.open("caller", os.environ["PROCURA_AUTHORITY"])
    async with httpx.AsyncClient() as http:
        card = await A2ACardResolver(http, url).get_agent_card()
        specialist = next(str(it.params["did"]) for it in card.capabilities.extensions if it.uri == EXTENSION)
        bundle = agent.delegate(specialist, {"actions": ["workspace:read"], "resource": "tenants/acme", "uses": 1}, "5m")

        http.auth = agent.auth("a2a:route_intent", "tenants/acme")
        client = await create_client(card, ClientConfig(httpx_client=http))
        # As text, since A2A would turn its whole numbers into doubles.
        request = SendMessageRequest(message=new_text_message(workspace, role=Role.ROLE_USER), metadata={EXTENSION: json.dumps(bundle)})
        async for reply in client.send_message(request):
            print(get_message_text(reply.message))


asyncio.run(main(*sys.argv[1:]))
