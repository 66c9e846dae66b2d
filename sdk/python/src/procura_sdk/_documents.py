"""A key, and the documents that it signs, in the same forms as the command line's."""

import base64
import gzip
import hashlib
import json
import re
import secrets
import uuid
from datetime import UTC, datetime, timedelta

import base58
import rfc8785
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from ._errors import Json

Chain = list[Json]

CONTEXT = ["https://www.w3.org/ns/credentials/v2", "https://w3id.org/procura/v1"]
HEADER = "Procura-Presentation"
_SECRET_PREFIX = b"\x80\x26"
_PUBLIC_PREFIX = b"\xed\x01"
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def _multibase(data: bytes) -> str:
    return "z" + base58.b58encode(data).decode()


def digest_of(data: bytes) -> str:
    """A SHA-256 multihash, as in `zQm…`."""
    return _multibase(b"\x12\x20" + hashlib.sha256(data).digest())


def digest_of_link(credential: Json) -> str:
    return digest_of(rfc8785.dumps({name: value for name, value in credential.items() if name != "proof"}))


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def _written(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def new_secret() -> str:
    return _multibase(_SECRET_PREFIX + secrets.token_bytes(32))


class Key:
    """An Ed25519 key and its did:key."""

    def __init__(self, secret: str) -> None:
        data = base58.b58decode(secret[1:]) if re.fullmatch(r"z[1-9A-HJ-NP-Za-km-z]{1,60}", secret) else b""
        if len(data) != 34 or not data.startswith(_SECRET_PREFIX):
            raise ValueError("This is not the secretKeyMultibase of an Ed25519 key.")
        self._secret = Ed25519PrivateKey.from_private_bytes(data[2:])
        self.multikey = _multibase(_PUBLIC_PREFIX + self._secret.public_key().public_bytes_raw())
        self.did = f"did:key:{self.multikey}"

    def sign(self, document: Json, audience: str | None = None) -> Json:
        """Adds an `eddsa-jcs-2022` proof. With an audience, it authenticates its holder there, once."""
        options = {
            "@context": document["@context"],
            "type": "DataIntegrityProof",
            "cryptosuite": "eddsa-jcs-2022",
            "created": _written(now()),
            "verificationMethod": f"{self.did}#{self.multikey}",
            "proofPurpose": "authentication" if audience else "assertionMethod",
        }
        if audience:
            options |= {"domain": audience, "challenge": secrets.token_urlsafe(16)}
        hashes = b"".join(hashlib.sha256(rfc8785.dumps(part)).digest() for part in (options, document))
        return {**document, "proof": {**options, "proofValue": _multibase(self._secret.sign(hashes))}}

    def present(self, kind: str, chain: Chain | None, request: Json, audience: str) -> Json:
        """`kind` is `ActionPresentation` for an action, or `SignedRequest` for an operation at an authority."""
        document = {"@context": CONTEXT, "type": ["VerifiablePresentation", kind], "holder": self.did, "request": request}
        return self.sign(document | {"verifiableCredential": chain} if chain else document, audience)


def bundle_of(chain: Chain) -> Json:
    return {"@context": CONTEXT, "type": ["VerifiablePresentation"], "verifiableCredential": chain}


def header_of(presentation: Json) -> str:
    return base64.urlsafe_b64encode(gzip.compress(json.dumps(presentation).encode())).decode().rstrip("=")


def draft_delegation(parent: Json, subject: Json, valid_for: str, agent_type: str | None) -> Json:
    """A delegation that still lacks its status entries and its proof. It never outlasts its parent."""
    term = re.fullmatch(r"(\d{1,5})([smhdw])", valid_for)
    if not term:
        raise ValueError(f"{valid_for!r} is not a length of time. Write it like 15m, 8h or 90d.")
    start = max(now(), datetime.fromisoformat(parent["validFrom"]))
    end = start + timedelta(seconds=int(term[1]) * _SECONDS[term[2]])
    return {
        "@context": CONTEXT,
        "id": uuid.uuid4().urn,
        "type": ["VerifiableCredential", "DelegationCredential", *([agent_type] if agent_type else [])],
        "issuer": parent["credentialSubject"]["id"],
        "validFrom": _written(start),
        "validUntil": _written(end) if end < datetime.fromisoformat(parent["validUntil"]) else parent["validUntil"],
        "credentialSubject": {**subject, "parent": {"id": parent["id"], "digestMultibase": digest_of_link(parent)}},
    }
