"""Digests that tell whether two results come from the same code and the same input."""

import hashlib
import secrets
from functools import cache
from pathlib import Path

_PACKAGES = ("idlemode", "protocol", "ue_agent", "network_node", "optimizer", "tools")


@cache
def code_digest() -> str:
    """Of idlemode's source, whatever its line ends. A version number would miss local edits."""
    home, digest = Path(__file__).parents[2], hashlib.sha256()
    files = (path for package in _PACKAGES for path in (home / package).rglob("*.py"))
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def input_digest(path: Path) -> str:
    """Of a file or a folder. What cannot be read twice, such as a pipe, never matches."""
    if path.is_dir():
        inner = sorted(file for file in path.rglob("*") if file.is_file())
        listing = [(file.relative_to(path).as_posix(), input_digest(file)) for file in inner]
        return hashlib.sha256(ascii(listing).encode()).hexdigest()
    try:
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass  # Its reader will say what is wrong.
    return secrets.token_hex(32)
