"""Two things that `key=value` does here beyond Hydra's grammar: it needs no +, and takes paths."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString

# A sweep may take several values of these. Each names something that a job reads.
INPUT_KEYS = ("resume", "init", "ckpt", "input", "bsds", "overlay", "recordings", "data.path")
_ONE_PATH_KEYS = ("out", "hydra.run.dir", "hydra.sweep.dir")
_QUOTES = "'\""
_ASSIGNMENT = re.compile(r"(\+{0,2})([A-Za-z_][\w.]*)=(.*)", re.DOTALL)


def for_hydra(argument: str, folders: Sequence[Path], sweep: bool = False) -> str:
    """Lets it name any key, for the typed configs to check. `folders` hold the config groups."""
    match = _ASSIGNMENT.fullmatch(argument)
    if match is None:
        return argument
    prefix, key, value = match.groups()
    quoted = len(value) > 1 and value[0] in _QUOTES and value[-1] in _QUOTES
    if key == "ckpt" and re.fullmatch(r"\[.*\]", value) and not Path(value).exists():
        parts = re.findall(r"""'[^']*'|"[^"]*"|[^,\s][^,]*""", value[1:-1])
        value = f"[{','.join(each if each[0] in _QUOTES else literal(each) for each in parts)}]"
    elif _is_path(key) and not quoted and not (key == "plugins" and value[:1] == "["):
        # In a sweep a comma separates values. `${seed}` is interpolated either way.
        paths = value.split(",") if sweep and key not in _ONE_PATH_KEYS else [value]
        value = ",".join(path if path == "null" else literal(path) for path in paths)
    is_group = value[:1] != "{" and any((folder / key).is_dir() for folder in folders)
    return f"{prefix or ('' if is_group or key.startswith('hydra.') else '++')}{key}={value}"


def literal(text: str) -> str:
    """Text as a value that Hydra takes whole."""
    return QuotedString(text, Quote.single).with_quotes()


def assignment(key: str, value: Any) -> str:
    """The argument that gives `key` that value."""
    return f"{key}={value if _is_path(key) and isinstance(value, str) else _spelled(value)}"


def _is_path(key: str) -> bool:
    return key in (*_ONE_PATH_KEYS, *INPUT_KEYS, "plugins")


def _spelled(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_spelled, value))}]"
    if isinstance(value, str) and not re.fullmatch(r"[A-Za-z][\w.-]*", value, re.ASCII):
        return literal(value)
    return "null" if value is None else str(value)
