"""Prints the licences of the crates that the binary is built from. Usage: notices.py TARGET"""

import json
import re
import subprocess
import sys
from pathlib import Path

NOTICE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)


def cargo(*arguments: str) -> str:
    command = ["cargo", *arguments, "--locked"]
    return subprocess.check_output(command, cwd=Path(__file__).parent.parent, text=True)


def main(target: str) -> None:
    tree = cargo("tree", "--package=procura", "--edges=normal", "--prefix=none", "--target", target)
    used = {" ".join(line.split()[:2]) for line in tree.splitlines()}
    metadata = json.loads(cargo("metadata", "--format-version=1", "--filter-platform", target))

    print("Procura is built from these crates. The licence texts that they carry follow.\n")
    crates_by_text: dict[str, set[str]] = {}
    for crate in metadata["packages"]:
        name = f"{crate['name']} v{crate['version']}"
        if name not in used or crate["id"] in metadata["workspace_members"]:
            continue
        print(f"{name}: {crate['license'] or 'see its text'}")
        # Also in subfolders, where a crate keeps the C library that it wraps.
        for path in sorted(Path(crate["manifest_path"]).parent.rglob("*")):
            if NOTICE.match(path.name) and path.is_file() and path.suffix != ".rs":
                text = path.read_text(encoding="utf-8", errors="replace").strip()
                crates_by_text.setdefault(text, set()).add(name)
    for text, crates in crates_by_text.items():
        print(f"\n{'=' * 79}\n{', '.join(sorted(crates))}\n\n{text}")


if __name__ == "__main__":
    main(sys.argv[1])
