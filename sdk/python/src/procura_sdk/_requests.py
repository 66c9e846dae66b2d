"""What an HTTP request is in Procura's terms. The agent and the service read it alike."""

import json
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from urllib.parse import parse_qsl

from ._errors import Json, malformed
from ._grants import is_plain_path

HOLE = re.compile(r"\{(\w+)(\*?)\}")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_LARGEST_EXACT = 2**53


def fill(template: str, values: Mapping[str, object]) -> str:
    """`{name}` is one segment, and `{name*}` a path."""

    def value(hole: re.Match[str]) -> str:
        if hole[1] not in values:
            raise LookupError(f"The resource {template} has the hole {hole[0]}, and its route or function has no such parameter.")
        given = values[hole[1]]
        if given is None or not is_plain_path(str(given)) or ("/" in str(given) and not hole[2]):
            raise malformed(f"`{hole[1]}` is missing, or is not a plain name")
        return str(given)

    return HOLE.sub(value, template)


def is_scalar(value: object) -> bool:
    """Whether a limit could admit it. Any other value is left out, and then only an unlimited grant fits."""
    if isinstance(value, str):
        return bool(value.strip()) and len(value.encode(errors="replace")) <= 512 and value.isprintable()
    return isinstance(value, int | float) and abs(value) < _LARGEST_EXACT


def plain(value: object) -> object:
    """A `Decimal` as the number with the same digits, or else as text."""
    if not isinstance(value, Decimal) or not value.is_finite():
        return value
    return float(value) if Decimal(repr(float(value))) == value and is_scalar(float(value)) else f"{value:f}"


def names_in(arguments: Collection[str]) -> Collection[str]:
    return [arguments] if isinstance(arguments, str) else arguments


def _letters(name: str) -> str:
    return re.sub(r"\[.*|[\W_]", "", name).lower()


def _from_text(name: str, text: str) -> object:
    number = _NUMBER.fullmatch(text)
    if text.startswith('"') or (number and number[3]):
        raise malformed(f"the parameter `{name}` must be given once, plainly")
    if text in ("true", "false"):
        return text == "true"
    # Digits that a double would round stay text.
    is_exact = number and len(text.replace(".", "").strip("-0")) <= 15 and abs(float(text)) < _LARGEST_EXACT
    return json.loads(text) if is_exact else text


def arguments_in(names: Collection[str], query: str, body: bytes) -> Json:
    """The named query parameters, or members of a JSON body. Whatever could be read two ways is refused."""
    if not names:
        return {}
    try:
        members = json.loads(body or "{}", object_pairs_hook=tuple)
    except (ValueError, RecursionError):
        members = None
    if not isinstance(members, tuple) or ";" in query:
        raise malformed("this route has arguments, so its body must be a JSON object, and its query have no `;`")
    parameters = parse_qsl(query, keep_blank_values=True)
    arguments: Json = {}
    for name in names_in(names):
        found = [(key, _from_text(name, text)) for key, text in parameters if _letters(key) == _letters(name)]
        found += [(key, value) for key, value in members if _letters(key) == _letters(name)]
        if [key for key, _ in found] not in ([], [name]):
            raise malformed(f"the parameter `{name}` must be given once, plainly")
        arguments |= {key: value for key, value in found if is_scalar(value)}
    return arguments
