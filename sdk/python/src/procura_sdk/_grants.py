"""Writing grants, fitting them inside others, and reading those in an access token."""

import time
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import Any

from ._errors import Json

Allow = str | Json | Iterable[str | Json]
"""A grant, as `"data:read=parcels/**"` or as in a credential, or several of them."""


def grants_of(allow: Allow) -> list[Json]:
    def read(text: str) -> Json:
        actions, _, resource = text.partition("=")
        if not resource:
            raise ValueError(f"{text!r} is not a grant. Write ACTIONS=PATTERN, like 'data:read=parcels/huila/**'.")
        return {"actions": [it.strip() for it in actions.split(",")], "resource": resource}

    return [read(it) if isinstance(it, str) else it for it in ([allow] if isinstance(allow, str | dict) else allow)]


def intersect(first: str, second: str) -> str | None:
    """The pattern of the resources that are in both, if there are any."""
    a, b = first.split("/"), second.split("/")
    both: list[str] = []
    for at, (mine, theirs) in enumerate(zip_longest(a, b)):
        if "**" in (mine, theirs):
            return "/".join(both + (b if mine == "**" else a)[at:])
        if mine is None or theirs is None or (mine != theirs and "*" not in (mine, theirs)):
            return None
        both.append(theirs if mine == "*" else mine)
    return "/".join(both)


def reaches(grant: Json, action: str, resource: str) -> bool:
    return action in grant["actions"] and intersect(grant["resource"], resource) == resource


def only_purpose(grants: Iterable[Json]) -> str | None:
    """The purpose to which all of these are limited, if there is just one."""
    purposes: set[str | None] = {it for grant in grants for it in grant.get("purposes", [None])}
    return purposes.pop() if len(purposes) == 1 else None


def fits_in_a_token(grant: Json) -> bool:
    return not {"uses", "budgets", "confirm"} & grant.keys()


def within(grant: Json, held: list[Json] | None) -> list[Json]:
    """The parts of a grant that lie within the held ones, each with the limits of both."""
    if held is None:
        return [grant]
    parts = []
    for parent in held:
        part = parent | grant
        part["actions"] = [it for it in grant["actions"] if it in parent["actions"]]
        part["resource"] = intersect(grant["resource"], parent["resource"])
        if "purposes" in grant and "purposes" in parent:
            part["purposes"] = [it for it in grant["purposes"] if it in parent["purposes"]]
        for name in {"arguments", "budgets"} & part.keys():
            part[name] = parent.get(name, {}) | grant.get(name, {})
        if "uses" in grant and "usesPer" not in grant:
            part.pop("usesPer", None)
        if part["actions"] and part["resource"] and part.get("purposes") != []:
            parts.append(part)
    return parts


def is_plain_path(resource: str) -> bool:
    return not any(it in ("", ".", "..") or "*" in it or "\\" in it for it in resource.split("/"))


def _is_like(pattern: str, text: str) -> bool:
    """A `*` stands for one word, with single dots inside. It never backtracks."""
    ends = {0}
    for index, piece in enumerate(pattern.split("*")):
        if index:
            starts, ends, is_inside = ends, set(), False
            for at, letter in enumerate(text):
                is_inside = at in ends if letter == "." else (letter.isalnum() or letter in "_+-") and (is_inside or at in starts)
                if is_inside and letter != ".":
                    ends.add(at + 1)
        ends = {at + len(piece) for at in ends if text.startswith(piece, at)}
    return len(text) in ends


def _is_in_bound(bound: Json, value: object) -> bool:
    if bound.keys() == {"oneOf"}:
        return any(it == value and isinstance(it, bool) == isinstance(value, bool) for it in bound["oneOf"])
    if bound.keys() == {"like"}:
        return isinstance(value, str) and any(_is_like(it, value) for it in bound["like"])
    if isinstance(value, bool) or not isinstance(value, int | float) or not bound.keys() <= {"min", "max"}:
        return False
    return bool(bound.get("min", value) <= value <= bound.get("max", value))


def token_allows(
    claims: Mapping[str, Any],
    action: str,
    resource: str,
    *,
    arguments: Mapping[str, object] | None = None,
    facts: Mapping[str, str | Iterable[str]] | None = None,
    has_consent: bool = False,
) -> bool:
    """Whether the `grants` of an access token cover a request. Check the token's signature and `aud` first.

    A token cannot tell whether a territory consents. Where that is needed, say so with `has_consent`.
    A condition that is not known here denies.
    """
    if not isinstance(claims, Mapping):
        raise TypeError("Give the claims that your JWT library returns once it has checked the token, and not the token.")
    known = {name: {it} if isinstance(it, str) else set(it) for name, it in (facts or {}).items()}

    def holds(member: str, condition: Any) -> bool:
        match member:
            case "actions" | "resource" | "everywhere":
                return True
            case "purposes":
                return claims.get("purpose") in condition
            case "consent":
                return has_consent is True
            case "arguments":
                return all(_is_in_bound(bound, (arguments or {}).get(name)) for name, bound in condition.items())
            case "when":
                return all(known.get(name, set()) & set(listed) for name, listed in condition.items())
            case "within":
                return all(known.get(name) and known[name] <= set(listed) for name, listed in condition.items())
            case _:
                return False

    if claims.get("exp", 0) <= time.time() or not is_plain_path(resource):
        return False
    grants = claims.get("grants", [])
    return any(reaches(it, action, resource) and all(holds(*member) for member in it.items()) for it in grants)
