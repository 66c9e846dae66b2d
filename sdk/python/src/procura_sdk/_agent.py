"""An agent: a key, the chains that it holds, and its authority."""

import copy
import json
import time
from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from pathlib import Path
from typing import Self

import httpx

from . import _home
from ._documents import Chain, Key, bundle_of, digest_of, draft_delegation, header_of, new_secret, now
from ._errors import Json, Refused, Unanswered, checked_url, refusal, reply_in
from ._grants import Allow, fits_in_a_token, grants_of, only_purpose, reaches, within
from ._requests import names_in
from ._signing import SigningAuth, Tool, guarded


def _grants(chain: Chain) -> list[Json] | None:
    grants: list[Json] | None = chain[-1]["credentialSubject"].get("grants")
    return grants


class Agent:
    """Signs for itself, and asks its authority. Its methods block; its `auth` and `guard` also serve async code."""

    def __init__(self, authority: str, secret: str | None = None) -> None:
        """An agent in memory, with a new key or with this `secretKeyMultibase`."""
        self.authority = checked_url(authority)
        self._key = Key(new_secret() if secret is None else secret)
        self.did = self._key.did
        self._http = httpx.Client(timeout=30)
        self._folder: Path | None = None
        self._chains: list[Chain] = []

    @classmethod
    def open(cls, folder: str | Path, authority: str) -> Self:
        """The agent that is kept in this folder. A new one is made if there is none."""
        agent = cls(authority, _home.open_secret(Path(folder)))
        agent._folder, agent._chains = Path(folder), _home.chains(Path(folder))
        return agent

    @property
    def chains(self) -> list[Chain]:
        """Those that it holds, newest first."""
        return sorted(self._chains, key=lambda it: datetime.fromisoformat(it[-1]["validFrom"]))[::-1]

    def add(self, bundle: Json | str) -> None:
        """Holds a role or a delegation that was made out to it. The authority judges it at each use."""
        document = json.loads(bundle.removeprefix("\ufeff")) if isinstance(bundle, str) else bundle
        try:
            chain = document.get("verifiableCredential", [document])
            holder, _ = chain[-1]["credentialSubject"]["id"], datetime.fromisoformat(chain[-1]["validFrom"])
        except (AttributeError, LookupError, TypeError, ValueError):
            raise ValueError("This is not a credential or a bundle, as `procura delegate` prints one.") from None
        if holder != self.did:
            raise ValueError(f"This was given to {holder!r}, and not to {self.did}.")
        if chain not in self._chains:
            self._chains = [it for it in self._chains if it[-1] != chain[-1]] + [chain]
            if self._folder:
                _home.keep(self._folder, chain)

    def under(self, bundle: Json | str) -> Self:
        """The same key with this one chain, so that work for one caller never rests on another's."""
        agent = copy.copy(self)
        agent._folder, agent._chains = None, []
        agent.add(bundle)
        return agent

    def sync(self) -> None:
        """Fetches what has been left for it at the authority."""
        held = self._operate("credentials/held", {"operation": "credentials:held"})
        for document in held["credentials"] + held["bundles"]:
            self.add(document)

    def ask(self, person: str, allow: Allow, reason: str, valid_for: str = "1h") -> Json:
        """Asks a person for a delegation. Show them the `link` and `code`, and then `wait`."""
        ask = {"operation": "request:ask", "from": person, "grants": grants_of(allow), "validFor": valid_for, "reason": reason}
        return self._operate("requests", ask)

    def wait(self, asked: Json | str, timeout: float = 86_400) -> None:
        """Returns once the person has said yes to a request, or to the `confirmation` of a denial."""
        question, end = {"id": asked if isinstance(asked, str) else asked["id"]}, time.monotonic() + timeout
        while time.monotonic() < end:
            try:
                state = self._call("requests/state", question)["state"]
            except Unanswered:
                state = "open"
            if state == "approved":
                return self.sync()
            if state != "open":
                raise refusal(403, "not_permitted", f"the request is {state}", "Ask again only if the person wants that.")
            time.sleep(1)
        raise TimeoutError("The person has not answered yet.")

    def delegate(self, to: str, allow: Allow, valid_for: str = "1h", depth: int = 0) -> Json:
        """Gives a sub-agent the part of `allow` that it holds itself, with its own limits. Returns the bundle."""
        wanted = grants_of(allow)

        def fitted(chain: Chain) -> list[Json]:
            return [part for grant in wanted for part in within(grant, _grants(chain))]

        chain = self._living([it for it in self._current() if fitted(it) and it[-1]["credentialSubject"].get("maxDepth", 1) > 0])
        if chain is None:
            raise refusal(403, "scope_exceeded", "this agent may pass none of that on", "It needs a delegation that covers it, made with `--depth`.")
        subject = {"id": to, "grants": fitted(chain), "maxDepth": depth}
        draft = draft_delegation(chain[-1], subject, valid_for, self._call("framework/titles").get("agentType"))
        status = self._operate("status/entries", {"operation": "status:entry", "credential": draft}, chain)["credentialStatus"]
        longer = [*chain, self._key.sign(draft | {"credentialStatus": status})]
        self._operate("credentials/held", {"operation": "credentials:keep"}, longer)
        return bundle_of(longer)

    def present(
        self, action: str, resource: str, audience: str | None = None, *,
        purpose: str | None = None, arguments: Json | None = None, body: bytes | None = None,
    ) -> Json:
        """Signs one request, for one use within a minute, under the newest chain that is good for it."""
        request: Json = {"action": action, "resource": resource}
        request |= {"arguments": arguments} if arguments else {}
        request |= {"bodyDigest": digest_of(body)} if body is not None else {}

        def sign(chain: Chain) -> Json:
            stated = purpose or only_purpose(it for it in _grants(chain) or [] if reaches(it, action, resource))
            whole = request | {"purpose": stated} if stated else request
            return self._key.present("ActionPresentation", chain, whole, (audience or self.authority).rstrip("/"))

        def is_near(chain: Chain) -> bool:
            grants = _grants(chain)
            return grants is None or any(reaches(it, action, resource) for it in grants)

        current = self._current()
        fitting = [it for it in current if is_near(it)]
        good = (it for it in fitting if len(fitting) == 1 or self._would_pass(sign(it)))
        # With none, the authority explains and records the denial.
        return sign(next(good, (fitting + current)[0]))

    def header(
        self, action: str, resource: str, audience: str, *,
        purpose: str | None = None, arguments: Json | None = None, body: bytes | None = None,
    ) -> str:
        """The same as `present`, as the value of the `Procura-Presentation` header."""
        return header_of(self.present(action, resource, audience, purpose=purpose, arguments=arguments, body=body))

    def evaluate(self, action: str, resource: str, *, purpose: str | None = None, arguments: Json | None = None) -> Json:
        """Has the authority decide and record a request. A denial raises `Refused`."""
        presentation = self.present(action, resource, purpose=purpose, arguments=arguments)
        answer = self._call("policy/evaluate", {"presentation": presentation})
        if answer.get("decision") != "allow":
            raise Unanswered(f"{self.authority} gave no decision. Check the authority's URL.")
        return answer

    def token(self, audience: str, purpose: str | None = None) -> str:
        """An access token for a service, for up to 15 minutes. It holds one chain: the newest in force that a token can carry."""
        chain = self._living([it for it in self._current() if any(map(fits_in_a_token, _grants(it) or [{}]))])
        if chain is None:
            raise refusal(403, "not_permitted", "no token carries a grant that is counted or confirmed", "Sign each request, with `auth`.")
        purpose = purpose or only_purpose(_grants(chain) or [])
        request: Json = {"action": "procura:token", "resource": "token", "arguments": {"audience": audience.rstrip("/")}}
        request |= {"purpose": purpose} if purpose else {}
        presentation = self._key.present("ActionPresentation", chain, request, self.authority)
        return str(self._call("token", {"presentation": presentation})["access_token"])

    def auth(
        self, action: str | Mapping[str, str], resource: str | None = None, *, arguments: Collection[str] = (),
        purpose: str | None = None, audience: str | None = None, sign_body: bool = True,
    ) -> httpx.Auth:
        """Signs each request of an httpx client.

        `action` may differ by method. The resource is the URL's path and the audience its origin,
        unless they are given. `arguments` names query parameters, or members of a JSON body.
        """
        return SigningAuth(self.header, action, resource, names_in(arguments), purpose, audience, sign_body)

    def guard(self, action: str, resource: str, *, arguments: Collection[str] = (), purpose: str | None = None) -> Callable[[Tool], Tool]:
        """A decorator that has each call of a function decided first. The resource's holes are its parameters."""

        def decide(filled: str, given: Json) -> Json:
            return self.evaluate(action, filled, purpose=purpose, arguments=given)

        return lambda tool: guarded(tool, resource, names_in(arguments), decide)

    def _current(self) -> list[Chain]:
        """Those that have not run out, or else all."""
        chains = self.chains
        if not chains:
            raise refusal(403, "not_permitted", "this agent holds no delegation", "Call `ask` and `wait`, `sync` or `add`.")
        return [it for it in chains if datetime.fromisoformat(it[-1]["validUntil"]) >= now()] or chains

    def _living(self, chains: list[Chain]) -> Chain | None:
        """The first that is not revoked or suspended, or else the first."""
        good = (it for it in chains if len(chains) == 1 or all(link == "good" for link in self._call("status/chains", bundle_of(it))["links"]))
        return next(good, chains[0] if chains else None)

    def _would_pass(self, presentation: Json) -> bool:
        try:
            self._call("policy/evaluate", {"presentation": presentation, "dryRun": True})
        except Refused as denial:
            # A person's yes, or a fact that the service states, may still come.
            return denial.code in ("approval_required", "fact_missing")
        except Unanswered:
            return True
        return True

    def _operate(self, route: str, operation: Json, chain: Chain | None = None) -> Json:
        return self._call(route, self._key.present("SignedRequest", chain, operation, self.authority))

    def _call(self, route: str, body: Json | None = None) -> Json:
        try:
            return reply_in(self._http.request("POST" if body else "GET", f"{self.authority}/{route}", json=body))
        except httpx.HTTPError as cause:
            raise Unanswered(f"{self.authority} cannot be reached. Is it running `procura serve`?") from cause
