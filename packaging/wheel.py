"""Packs the binary as the wheel `procura-cli`. Usage: wheel.py TREE VERSION PROCESSOR OUT"""

import base64
import hashlib
import re
import stat
import subprocess
import sys
import zipfile
from pathlib import Path

# A manylinux wheel may count on these libraries, and Procura needs no others.
SYSTEM_LIBRARY = re.compile(r"(lib(c|m|dl|rt|pthread|gcc_s)|ld-linux-[\w-]+)\.so\.\d")

METADATA = """\
Metadata-Version: 2.4
Name: procura-cli
Version: {version}
Summary: The procura command: a verifiable-credential wallet and verifier
License-Expression: MIT OR Apache-2.0
License-File: LICENSE-APACHE
License-File: LICENSE-MIT
License-File: NOTICES
"""

WHEEL = """\
Wheel-Version: 1.0
Generator: procura
Root-Is-Purelib: false
Tag: {tag}
"""


def platform_of(binary: Path, processor: str) -> str:
    """The tag of the oldest glibc that has everything the binary asks for."""
    command = ["readelf", "--dynamic", "--version-info", "--wide", str(binary)]
    needs = subprocess.check_output(command, text=True)
    for library in re.findall(r"\(NEEDED\).*\[(.+)\]", needs):
        if not SYSTEM_LIBRARY.fullmatch(library):
            sys.exit(f"The binary needs {library}, which a wheel cannot count on. Build without it.")
    minors = [int(minor) for minor in re.findall(r"Name: GLIBC_2\.(\d+)", needs)]
    if "GLIBC_ABI_DT_RELR" in needs:
        minors.append(36)
    if not minors:
        sys.exit("The binary does not use glibc, so no manylinux tag fits. Build it for linux-gnu.")
    return f"manylinux_2_{max(minors)}_{processor}"


def record_line(path: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{path},sha256={digest},{len(content)}\n"


def pack(tree: Path, version: str, processor: str, out: Path) -> None:
    name = f"procura_cli-{version}"
    tag = f"py3-none-{platform_of(tree / 'bin/procura', processor)}"
    script, info = f"{name}.data/scripts/procura", f"{name}.dist-info"

    files = {script: (tree / "bin/procura").read_bytes()}
    for path in sorted(tree.glob("share/**/*")):
        if path.is_file() and path.parent != tree / "share/doc/procura":
            files[f"{name}.data/data/{path.relative_to(tree)}"] = path.read_bytes()
    for path in sorted(tree.glob("share/doc/procura/*")):
        files[f"{info}/licenses/{path.name}"] = path.read_bytes()
    files[f"{info}/METADATA"] = METADATA.format(version=version).encode()
    files[f"{info}/WHEEL"] = WHEEL.format(tag=tag).encode()
    record = "".join(record_line(path, content) for path, content in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    with zipfile.ZipFile(out / f"{name}-{tag}.whl", "w") as wheel:
        for member, content in files.items():
            entry = zipfile.ZipInfo(member)
            entry.external_attr = (stat.S_IFREG | (0o755 if member == script else 0o644)) << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    pack(Path(sys.argv[1]), sys.argv[2], sys.argv[3], Path(sys.argv[4]))
