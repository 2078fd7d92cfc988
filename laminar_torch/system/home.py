"""Checkpoints and reports are shared, so in them the user's home folder is spelled `~`."""

import os
import re
from pathlib import Path
from typing import TypeVar

from torch.utils._pytree import tree_map_only

T = TypeVar("T")


def without_home(data: T) -> T:
    """Text, or plain data that holds some, with `~` wherever a path starts in the home folder."""
    home = os.path.expanduser("~")  # noqa: PTH111 - unlike Path's, it allows a user with no home
    names = {os.path.normpath(home), os.path.realpath(home)} - {os.sep, "~"}
    if not (names and Path(home).is_absolute()):
        return data
    spellings = "|".join(map(re.escape, sorted(names, reverse=True)))
    paths = re.compile(rf"(?<![\w./~-])(?:{spellings})(?=[/'\",;\]]|$)")
    return tree_map_only(str, lambda text: paths.sub("~", text), data)


def with_home(data: T) -> T:
    """The reverse, for values that are paths."""
    return tree_map_only(str, _expanded, data)


def _expanded(text: str) -> str:
    return os.path.expanduser(text) if text.partition("/")[0] == "~" else text  # noqa: PTH111
