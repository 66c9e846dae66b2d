"""The two ways in which asking an authority fails."""

from typing import Any

import httpx

Json = dict[str, Any]


class Refused(Exception):
    """The answer is no. `code` says why, and `problem` is the whole RFC 9457 document."""

    def __init__(self, status: int, problem: Json) -> None:
        super().__init__(status, problem)
        self.status = status
        self.problem = problem
        self.code: str | None = problem.get("code")

    def __str__(self) -> str:
        compared = "".join(f", {name} {self.problem[name]}" for name in ("expected", "found") if self.problem.get(name))
        return f"{self.code or self.status}: {self.problem.get('detail')}{compared}. {self.problem.get('next', '')}".strip()


class Unanswered(Exception):
    """No usable answer came, so nobody can tell whether the authority got the request."""


def refusal(status: int, code: str, detail: str, advice: str) -> Refused:
    return Refused(status, {"status": status, "code": code, "detail": detail, "next": advice})


def malformed(detail: str, advice: str = "Correct the request.") -> Refused:
    return refusal(400, "malformed", detail, advice)


def checked_url(authority: str) -> str:
    if not authority.startswith(("http://", "https://")):
        raise ValueError(f"{authority!r} is not an authority's URL. Write it like http://127.0.0.1:8080.")
    return authority.rstrip("/")


def reply_in(response: httpx.Response) -> Json:
    """The JSON of a 200. Anything else raises."""
    try:
        reply = response.json()
    except ValueError:
        reply = None
    if not isinstance(reply, dict):
        raise Unanswered(f"{response.url} answered {response.status_code} without JSON. Check the authority's URL.")
    if response.status_code != 200:
        raise Refused(response.status_code, reply)
    return reply
