"""A middleware for any ASGI application."""

import json
import re
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping, MutableMapping
from dataclasses import dataclass
from typing import Any

from ._documents import HEADER
from ._errors import Refused, malformed, refusal
from ._requests import HOLE, arguments_in, fill
from ._service import LARGEST_BODY, Identity, Service, is_body_signed, only_header

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
App = Callable[[Message, Receive, Send], Awaitable[None]]

_METHOD_OVERRIDES = {b"x-http-method-override", b"x-http-method", b"x-method-override"}


@dataclass(frozen=True)
class Rule:
    action: str
    resource: str
    arguments: Collection[str] = ()
    signed_body: bool = False

    async def check(self, service: Service, scope: Message, holes: Mapping[str, object], body: Callable[[], Awaitable[bytes]]) -> Identity:
        header = only_header([value.decode("latin-1") for name, value in scope["headers"] if name == HEADER.lower().encode()])
        if re.search(rb"%2[ef]", scope.get("raw_path") or b"", re.IGNORECASE) or _METHOD_OVERRIDES & dict(scope["headers"]).keys():
            raise malformed("the request has an encoded dot or slash, or overrides its method")
        content = await body() if self.arguments or self.signed_body or is_body_signed(header) else b""
        arguments = arguments_in(self.arguments, scope["query_string"].decode("latin-1"), content)
        resource = fill(self.resource, holes)
        return await service.check(header, self.action, resource, arguments=arguments, body=content, signed_body=self.signed_body)


def too_large() -> Refused:
    return refusal(413, "limit_exceeded", "a body that is checked may have 1 MiB at most", "Send less, or do not sign the body.")


class Route:
    """Which action and resource a request is. `{name}` is one segment of the path, and a last `{name*}` any number."""

    def __init__(
        self, method: str, path: str, action: str, resource: str, *, arguments: Collection[str] = (), signed_body: bool = False,
    ) -> None:
        parts = HOLE.split(path)
        holes = (f"(?P<{name}>{'.+' if star else '[^/]+'})" for name, star in zip(parts[1::3], parts[2::3], strict=True))
        self._path = re.compile("".join(re.escape(text) + next(holes, "") for text in parts[::3]))
        self._method = method.upper()
        self._rule = Rule(action, resource, arguments, signed_body)


class ProcuraMiddleware:
    """Lets through only `public` paths, and requests that fit a route and are allowed.

    The application finds the caller's `Identity` in `scope["state"]["procura"]`.
    """

    def __init__(self, app: App, service: Service, routes: Iterable[Route], public: Iterable[str] = ()) -> None:
        self._app, self._service, self._routes, self._public = app, service, list(routes), set(public)

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] in self._public:
            return await self._app(scope, receive, send)
        if scope["type"] != "http":
            return await send({"type": "websocket.close", "code": 1008})
        unread: list[Message] = []

        async def body() -> bytes:
            content, has_more = bytearray(), True
            while has_more:
                message = await receive()
                content += message.get("body", b"")
                has_more = message.get("more_body", False)
                if len(content) > LARGEST_BODY:
                    raise too_large()
            unread.append({"type": "http.request", "body": bytes(content)})
            return bytes(content)

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        try:
            identity = await self._check(scope, body)
        except Refused as denial:
            headers = [(b"content-type", b"application/problem+json"), (b"www-authenticate", b"Procura")]
            await send({"type": "http.response.start", "status": denial.status, "headers": headers[: 2 if denial.status == 401 else 1]})
            return await send({"type": "http.response.body", "body": json.dumps(denial.problem).encode()})
        await self._app({**scope, "state": {**scope.get("state", {}), "procura": identity}}, receive_again, send)

    async def _check(self, scope: Message, body: Callable[[], Awaitable[bytes]]) -> Identity:
        for route in self._routes:
            if route._method == scope["method"] and (found := route._path.fullmatch(scope["path"])):
                return await route._rule.check(self._service, scope, found.groupdict(), body)
        raise refusal(403, "not_permitted", "no route of this service fits the request", "Check the method and the path.")
