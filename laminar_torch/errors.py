"""Errors whose one-line message is meant for the user: the cause, then the remedy."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches


class LaminarError(Exception):
    """The base of this package's errors. The commands print one as a line, with no traceback."""


class InputError(LaminarError, ValueError):
    """A value, tensor or file is not what was expected."""


class MissingFileError(InputError, FileNotFoundError):
    """A named file or folder does not exist."""


class CheckpointError(InputError):
    """A file is not a checkpoint that this version can use."""


class DivergenceError(LaminarError, ArithmeticError):
    """Activity or weights grew without bound."""

    # If activity ran away: each population's largest, at every settling step until it did.
    peaks: Sequence[Mapping[str, float]] = ()


class RankError(LaminarError, RuntimeError):
    """One process of a run on several devices ended before the others."""


def first_line(error: BaseException) -> str:
    """A library's error, cut to fit one of our lines."""
    return next(iter(str(error).strip().splitlines()), "")


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest."""
    name, choices = str(name), sorted(known)
    # A dotted key is often the right leaf under the wrong parent.
    same_leaf = [key for key in choices if key.rpartition(".")[2] == name.rpartition(".")[2]]
    nearest = get_close_matches(name, same_leaf or choices, n=1, cutoff=0 if same_leaf else 0.6)
    if nearest:
        return InputError(f"unknown {kind} {name!r}; did you mean {nearest[0]!r}?")
    if len(choices) > 20:
        choices = sorted({".".join(key.split(".")[:2]) for key in choices})
    return InputError(f"unknown {kind} {name!r}; choose from: {', '.join(choices)}")
