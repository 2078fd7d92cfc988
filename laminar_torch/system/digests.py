"""Short names for settings, and the identity of a file."""

import functools
import hashlib
from pathlib import Path
from typing import Any


def digest(*values: Any) -> str:
    """Eight characters that follow from the `repr` of plain values, for a folder's name."""
    return hashlib.sha256(repr(values).encode(errors="backslashreplace")).hexdigest()[:8]


def sha256(path: Path) -> str:
    status = path.stat()
    return _sha256(path.absolute(), status.st_ino, status.st_mtime_ns)


@functools.lru_cache(16)  # an ensemble's members may share a parent
def _sha256(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
