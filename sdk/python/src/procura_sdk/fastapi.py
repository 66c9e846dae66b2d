"""A dependency that protects one FastAPI route."""

from collections.abc import Awaitable, Callable, Collection

from fastapi import HTTPException, Request

from ._asgi import Rule, too_large
from ._errors import Refused
from ._service import LARGEST_BODY, Identity, Service

__all__ = ["require"]


def require(
    service: Service, action: str, resource: str, *, arguments: Collection[str] = (), signed_body: bool = False,
) -> Callable[[Request], Awaitable[Identity]]:
    """For `Depends`. The resource's holes are the route's own. A refusal's problem document is the error's `detail`."""
    rule = Rule(action, resource, arguments, signed_body)

    async def dependency(request: Request) -> Identity:
        async def body() -> bytes:
            length = request.headers.get("content-length", "0")
            if "transfer-encoding" in request.headers or not length.isdigit() or int(length) > LARGEST_BODY:
                raise too_large()
            try:
                return await request.body()
            except RuntimeError:
                raise HTTPException(500, "FastAPI has read this form already. Protect the route with ProcuraMiddleware.") from None

        try:
            return await rule.check(service, request.scope, request.path_params, body)
        except Refused as denial:
            raise HTTPException(denial.status, denial.problem, {"WWW-Authenticate": "Procura"} if denial.status == 401 else None) from None

    return dependency
