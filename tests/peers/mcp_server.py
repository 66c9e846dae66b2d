"""A server on the official Python SDK. Arguments: a file to log what it does in, and a PORT or nothing for stdio."""

import os
import sys
import threading
from typing import Annotated

import anyio
import uvicorn
from mcp.server.mcpserver import Context, MCPServer
from mcp_types import ElicitRequest, ElicitRequestFormParams, InputRequiredResult
from pydantic import Field

server = MCPServer("bank")


def log(line):
    with open(sys.argv[1], "a") as file:
        print(line, file=file)


@server.tool()
def pay(account: str, amount: float, ctx: Context) -> str | InputRequiredResult:
    if not ctx.input_responses:
        schema = {"type": "object", "properties": {}}
        question = ElicitRequest(params=ElicitRequestFormParams(message="Pay?", requested_schema=schema))
        return InputRequiredResult(input_requests={"sure": question}, request_state="asked")
    log(f"paid {account} {amount}")
    return "paid"


@server.tool()
def balance(account: Annotated[str, Field(json_schema_extra={"x-mcp-header": "Account"})]) -> str:
    return f"{account} has 5"


@server.tool()
async def slow(account: str) -> str:
    log("began")
    try:
        await anyio.sleep_forever()
    finally:
        log("stopped")


@server.prompt(name="año")
def year() -> str:
    return "2026"


@server.resource("bank://terms")
def terms() -> str:
    return "Terms"


if len(sys.argv) == 2:
    server.run()
else:
    app = server.streamable_http_app()

    async def logged(scope, receive, send):
        log(f"authorization {dict(scope.get('headers', [])).get(b'authorization', b'').decode()}")
        await app(scope, receive, send)

    threading.Thread(target=lambda: (sys.stdin.read(), os._exit(0)), daemon=True).start()
    uvicorn.run(logged, port=int(sys.argv[2]), log_level="critical", interface="asgi3")
