"""The papers' own numbers, from `data/published/`."""

import functools
import tomllib
from typing import Any

from laminar_torch.system.resources import PUBLISHED


@functools.cache
def published(paper: str) -> dict[str, Any]:
    """A paper's entries by name. Each has its `figure`, the `method` it was read by, and values."""
    return tomllib.loads((PUBLISHED / f"{paper}.toml").read_text(encoding="utf-8"))
