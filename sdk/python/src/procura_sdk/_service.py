"""A service that has each request decided by its authority. Whatever goes wrong on the way is a refusal."""

import base64
import json
import logging
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import httpx

from ._documents import HEADER, digest_of
from ._errors import Json, Refused, Unanswered, checked_url, malformed, refusal, reply_in

LARGEST_BODY = 1 << 20
_SHOWN = ("code", "detail", "expected", "found", "next", "confirmation")
_log = logging.getLogger("procura_sdk")


@dataclass(frozen=True)
class Identity:
    """Who was allowed a request."""

    principal: str
    """The holder of the role."""
    actor: str
    """Who signed: the principal, or the last agent."""
    role: str
    record: str
    """The id of the decision's record."""
    request: Json
    """The action, resource, purpose and arguments that were allowed."""


def is_body_signed(header: str) -> bool:
    """What the header claims. Nothing is believed by this: the authority compares the digests."""
    try:
        data = base64.urlsafe_b64decode(header + "==")
        text = data if data.startswith(b"{") else zlib.decompressobj(wbits=31).decompress(data, LARGEST_BODY)
        return "bodyDigest" in json.loads(text)["request"]
    except (ValueError, zlib.error, LookupError, TypeError, RecursionError):
        raise malformed(f"{HEADER} is not a presentation", "An agent's `auth` or `procura header` makes it.") from None


def only_header(values: list[str]) -> str:
    if len(values) != 1:
        raise refusal(401, "malformed", f"send one {HEADER} header", "An agent's `auth` or `procura header` makes it.")
    return values[0]


class Service:
    """`token` is what `procura service add` printed."""

    def __init__(self, authority: str, token: str) -> None:
        # Without one, the authority would take the question for an agent's own, and allow more.
        if not token.strip():
            raise ValueError("The service's token is empty. Give the one that `procura service add` printed.")
        self._http = httpx.AsyncClient(base_url=checked_url(authority), headers={"Authorization": f"Bearer {token.strip()}"}, timeout=30)

    async def check(
        self, header: str, action: str, resource: str, *,
        arguments: Json | None = None, body: bytes = b"", signed_body: bool = False, facts: Mapping[str, object] | None = None,
    ) -> Identity:
        """Has the request that was really made decided. An allow counts as the act, and all else raises `Refused`.

        A body that the caller signed is always compared. `signed_body` demands that they signed it.
        """
        request: Json = {"action": action, "resource": resource, "arguments": arguments or {}}
        if is_body_signed(header) or (signed_body and body):
            request["bodyDigest"] = digest_of(body)
        question = {"presentation": header, "request": request, "facts": facts}
        try:
            answer = reply_in(await self._http.post("policy/evaluate", content=json.dumps(question)))
            if answer["decision"] == "allow":
                return Identity(answer["principal"], answer["actor"], answer["role"], answer["record"], answer["request"])
        except Refused as denial:
            # Any other is about the service's own token or quota, which its caller cannot mend.
            if denial.status in (400, 403) and denial.code:
                shown: Json = {name: denial.problem[name] for name in _SHOWN if name in denial.problem}
                raise Refused(denial.status, {"status": denial.status, **shown}) from None
            _log.warning("The authority gave no decision: %s", denial)
        except (httpx.HTTPError, Unanswered, KeyError) as cause:
            _log.warning("The authority gave no decision: %r", cause)
        raise refusal(503, "state_unavailable", "the authority gave no decision", "Try again later, or tell the service's operator.")
