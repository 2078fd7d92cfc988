"""The jobs of a sweep: every combination of the listed values."""

import math
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override

from laminar_torch.errors import InputError

MAX_JOBS = 10_000


class Grid:
    """For each key, the overrides that it takes in turn. A key that is given again is replaced."""

    def __init__(self, lines: list[str], config_loader: Any) -> None:
        parsed = OverridesParser.create(config_loader).parse_overrides(lines)
        overrides = {each.get_key_element().lstrip("+~"): each for each in parsed}
        overrides = {key: each for key, each in overrides.items() if not each.is_hydra_override()}
        self.swept = tuple(key for key, each in overrides.items() if each.is_sweep_override())
        for key in self.swept:
            if key.partition(".")[0] in ("sweep", "out"):
                raise InputError(f"{key} holds for the whole sweep; give one value, or a [list]")
        count = math.prod(_count(key, overrides[key]) for key in self.swept)
        if count > MAX_JOBS:
            raise InputError(
                f"that is {count:,} jobs, and a sweep may have {MAX_JOBS:,}; list fewer values"
            )
        self.lines = {key: _lines(each) for key, each in overrides.items()}
        self.values = {key: [*map(_setting, each)] for key, each in self.lines.items()}
        self.count = math.prod(map(len, self.lines.values()))

    def places(self, number: int) -> dict[str, int]:
        """Which of each key's values that job has. The last key changes the fastest."""
        places = {}
        for key in reversed(self.lines):
            number, places[key] = divmod(number, len(self.lines[key]))
        return dict(reversed(places.items()))

    def overrides(self, number: int) -> list[str]:
        return [self.lines[key][place] for key, place in self.places(number).items()]

    def settings(self, number: int) -> dict[str, Any]:
        """What a job's row of the table shows."""
        given = dict(self.values[key][place] for key, place in self.places(number).items())
        return {k: value for k, value in given.items() if k.split(".")[0] not in ("out", "sweep")}

    def variants(self) -> list[list[str]]:
        """The first job, and that job with each other choice of a config group or of plugins."""
        first = {key: lines[0] for key, lines in self.lines.items()}
        others = [
            first | {key: line}
            for key, lines in self.lines.items()
            for line in lines[1:]
            if key == "plugins" or not line.startswith("++")
        ]
        return [list(each.values()) for each in (first, *others)]


def _setting(line: str) -> tuple[str, Any]:
    parsed = OverridesParser.create().parse_override(line)
    return parsed.key_or_group, parsed.value()


def _count(key: str, override: Override) -> int:
    values: Any = override.value()
    if not override.is_discrete_sweep():
        raise InputError(f"{key} needs values such as a,b or range(0,5)")
    if override.is_range_sweep():
        count = math.ceil((values.stop - values.start) / values.step) if values.step else 0
    else:
        count = len(list(override.sweep_string_iterator()))
    if count < 1:
        raise InputError(f"{override.input_line} has no values; give at least one")
    return count


def _lines(override: Override) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    lines: dict[Any, str] = {}  # a value that came twice would count its seeds twice
    for text in override.sweep_string_iterator():
        value = _setting(line := f"{override.get_key_element()}={text}")[1]
        lines.setdefault(value if type(value) in (int, float) else line, line)
    return list(lines.values())
