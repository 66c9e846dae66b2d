"""An agent's folder: its key, and the chains that it holds."""

import json
import os
import tempfile
from pathlib import Path

from ._documents import Chain, Key, bundle_of, digest_of_link, new_secret
from ._errors import Json


def _write_new(path: Path, document: Json) -> None:
    """For its owner alone, whole or not at all. A file that is there stays."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        json.dump(document, draft, indent=2)
        draft.flush()
        os.fsync(draft.fileno())
        try:
            os.link(draft.name, path)
        except FileExistsError:
            pass


def open_secret(folder: Path) -> str:
    """The folder's key, which is made if there is none."""
    path = folder / "key.json"
    if (folder / "identity.json").exists():
        raise ValueError(f"{folder} is a home of the command line. Save `procura key export --unencrypted` as key.json in another folder.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not path.exists():
        secret = new_secret()
        key = Key(secret)
        _write_new(path, {
            "@context": "https://w3id.org/security/multikey/v1",
            "id": f"{key.did}#{key.multikey}",
            "type": "Multikey",
            "controller": key.did,
            "publicKeyMultibase": key.multikey,
            "secretKeyMultibase": secret,
        })
    try:
        return str(json.loads(path.read_bytes())["secretKeyMultibase"])
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is not a Multikey with a secret. Restore it, or use another folder.") from None


def keep(folder: Path, chain: Chain) -> None:
    (folder / "held").mkdir(mode=0o700, exist_ok=True)
    path = folder / "held" / f"{digest_of_link(chain[-1])}.json"
    # Its role may have been signed again, under a new key of the authority.
    if path.exists() and json.loads(path.read_text()) != bundle_of(chain):
        path.unlink(missing_ok=True)
    _write_new(path, bundle_of(chain))


def chains(folder: Path) -> list[Chain]:
    """Oldest first."""
    paths = sorted(folder.glob("held/*.json"), key=lambda it: it.stat().st_mtime_ns)
    return [json.loads(path.read_text())["verifiableCredential"] for path in paths]
