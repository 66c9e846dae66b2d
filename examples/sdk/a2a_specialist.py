"""An A2A agent that reads a workspace for whoever calls it, under the delegation that the caller sends.

Run it with `uvicorn a2a_specialist:app`, and with its own address in A2A_URL.
"""

import asyncio
import json
import os

from a2a.helpers import new_text_message
from a2a.server.agent_execution import AgentExecutor, RequestContext
from a2a.server.context import ServerCallContext
from a2a.server.events import EventQueue
from a2a.server.request_handlers import DefaultRequestHandler
from a2a.server.routes import DefaultServerCallContextBuilder, create_agent_card_routes, create_jsonrpc_routes
from a2a.server.tasks import InMemoryTaskStore
from a2a.types import AgentCapabilities, AgentCard, AgentExtension, AgentInterface, AgentSkill
from a2a.utils.errors import UnsupportedOperationError
from procura_sdk import Agent, ProcuraMiddleware, Refused, Route, Service
from starlette.applications import Starlette
from starlette.requests import Request

EXTENSION = "https://w3id.org/procura/a2a"
authority = os.environ["PROCURA_AUTHORITY"]
agent = Agent.open("specialist", authority)


class WithCaller(DefaultServerCallContextBuilder):
    def build(self, request: Request) -> ServerCallContext:
        context = super().build(request)
        context.state["caller"] = request.state.procura.actor
        return context


def work(bundle: str, caller: str, workspace: str) -> str:
    # Someone who has only seen a delegation must not be able to put it to work.
    if json.loads(bundle)["verifiableCredential"][-1]["issuer"] != caller:
        return "That delegation is not yours."
    try:
        agent.under(bundle).evaluate("workspace:read", workspace)
    except Refused as denial:
        return f"Denied: {denial}"
    return f"I have read {workspace}."


class Specialist(AgentExecutor):
    async def execute(self, context: RequestContext, event_queue: EventQueue) -> None:
        answer = await asyncio.to_thread(work, context.metadata[EXTENSION], context.call_context.state["caller"], context.get_user_input())
        await event_queue.enqueue_event(new_text_message(answer))

    async def cancel(self, context: RequestContext, event_queue: EventQueue) -> None:
        raise UnsupportedOperationError


card = AgentCard(
    name="Specialist",
    description="Reads a workspace",
    version="1",
    default_input_modes=["text/plain"],
    default_output_modes=["text/plain"],
    skills=[AgentSkill(id="read", name="Read", description="Reads the workspace that the message names", tags=["workspace"])],
    supported_interfaces=[AgentInterface(url=os.environ["A2A_URL"], protocol_binding="JSONRPC", protocol_version="1.0")],
    capabilities=AgentCapabilities(extensions=[AgentExtension(uri=EXTENSION, params={"did": agent.did})]),
)
handler = DefaultRequestHandler(Specialist(), InMemoryTaskStore(), card)
app = ProcuraMiddleware(
    Starlette(routes=create_agent_card_routes(card) + create_jsonrpc_routes(handler, "/", WithCaller())),
    Service(authority, os.environ["PROCURA_SERVICE_TOKEN"]),
    [Route("POST", "/", "a2a:route_intent", "tenants/acme", signed_body=True)],
    public=["/.well-known/agent-card.json"],
)
