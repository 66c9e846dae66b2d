"""Signing on an agent's behalf: each request of an httpx client, and each call of a tool function."""

import asyncio
import functools
import inspect
from collections.abc import AsyncGenerator, Callable, Collection, Generator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import httpx

from ._documents import HEADER
from ._errors import Json
from ._requests import arguments_in, fill, is_scalar, plain

Tool = TypeVar("Tool", bound=Callable[..., Any])


@dataclass
class SigningAuth(httpx.Auth):
    header: Callable[..., str]
    action: str | Mapping[str, str]
    resource: str | None
    arguments: Collection[str]
    purpose: str | None
    audience: str | None
    sign_body: bool

    def _sign(self, request: httpx.Request) -> None:
        action = self.action if isinstance(self.action, str) else self.action.get(request.method)
        if action is None:
            raise ValueError(f"No action is named for {request.method}.")
        url, body = request.url, request.content
        request.headers[HEADER] = self.header(
            action,
            self.resource or url.path.removeprefix("/"),
            self.audience or f"{url.scheme}://{url.netloc.decode()}",
            purpose=self.purpose,
            arguments=arguments_in(self.arguments, url.query.decode(), body),
            body=body if body and self.sign_body else None,
        )

    def sync_auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        request.read()
        self._sign(request)
        yield request

    async def async_auth_flow(self, request: httpx.Request) -> AsyncGenerator[httpx.Request, httpx.Response]:
        await request.aread()
        # Choosing among several chains asks the authority.
        await asyncio.to_thread(self._sign, request)
        yield request


def guarded(tool: Tool, resource: str, names: Collection[str], decide: Callable[[str, Json], object]) -> Tool:
    signature = inspect.signature(tool)
    if unknown := set(names) - signature.parameters.keys():
        raise ValueError(f"{tool.__name__} has no parameter {', '.join(sorted(unknown))}.")

    def check(args: tuple[Any, ...], kwargs: Json) -> None:
        call = signature.bind(*args, **kwargs)
        call.apply_defaults()
        given = {name: plain(call.arguments[name]) for name in names}
        decide(fill(resource, call.arguments), {name: it for name, it in given.items() if is_scalar(it)})

    @functools.wraps(tool)
    def blocking(*args: Any, **kwargs: Any) -> Any:
        check(args, kwargs)
        return tool(*args, **kwargs)

    @functools.wraps(tool)
    async def awaited(*args: Any, **kwargs: Any) -> Any:
        await asyncio.to_thread(check, args, kwargs)
        return await tool(*args, **kwargs)

    return cast(Tool, awaited if inspect.iscoroutinefunction(tool) else blocking)
