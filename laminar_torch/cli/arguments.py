"""The command line, as Hydra should see it."""

import re
from collections.abc import Sequence

from hydra.core.override_parser.types import Quote, QuotedString

# A sweep may take several values of these. Each names something that a job reads.
INPUT_KEYS = ("resume", "init", "ckpt", "input", "bsds", "overlay", "data.path")
_ONE_PATH_KEYS = ("out", "hydra.sweep.dir")
_ASSIGNMENT = re.compile(r"\+{0,2}([A-Za-z_][\w.]*)=(.*)", re.DOTALL)
_QUERIES = {"-h", "--help", "--hydra-help", "-c", "--cfg", "-i", "--info"}


def is_sweep(arguments: Sequence[str]) -> bool:
    """Whether they launch several jobs."""
    flags = {argument.partition("=")[0] for argument in arguments}
    asked = not flags.isdisjoint({"-m", "--multirun"}) or "hydra.mode=MULTIRUN" in arguments
    return asked and flags.isdisjoint(_QUERIES)


def split_arguments(arguments: Sequence[str], groups: Sequence[str]) -> tuple[list[str], list[str]]:
    """The overrides and the flags, which Hydra cannot take mixed.

    `groups` are the keys that choose a file in `conf/`.
    """
    overrides, flags, sweep = [], [], is_sweep(arguments)
    for argument in arguments:
        if argument.startswith("~") or ("=" in argument and not argument.startswith("-")):
            overrides.append(_for_hydra(argument, groups, sweep))
        else:
            flags.append(argument)
    return overrides, flags


def literal(text: str) -> str:
    """Text as a value that Hydra takes whole."""
    return QuotedString(text, Quote.single).with_quotes()


def _for_hydra(argument: str, groups: Sequence[str], sweep: bool) -> str:
    """Lets `key=value` name any key, for the typed configs to check, and takes paths literally."""
    match = _ASSIGNMENT.fullmatch(argument)
    if match is None:
        return argument
    key, value = match.groups()
    if key in groups:
        return f"{key}={value}"
    is_path = key in (*_ONE_PATH_KEYS, *INPUT_KEYS) or (key == "plugins" and value[:1] != "[")
    quoted = len(value) > 1 and value[0] in "'\"" and value[-1] in "'\""
    if is_path and not quoted:
        # In a sweep a comma separates values. `${seed}` is interpolated either way.
        paths = value.split(",") if sweep and key not in _ONE_PATH_KEYS else [value]
        return f"++{key}=" + ",".join(path if path == "null" else literal(path) for path in paths)
    return argument if key.startswith("hydra.") else f"++{key}={value}"
