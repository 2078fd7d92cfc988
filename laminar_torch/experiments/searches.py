"""What was chosen with which claims in view, as `data/searched/` declares it."""

import tomllib
import zlib
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from laminar_torch.system.resources import SEARCHED

PERTURBATION = 0.1


class Search(NamedTuple):
    """Values that were chosen while looking at some claims, which therefore count as fitted.

    Args:
        how: A sentence for the report.
        claims: Each is an experiment's name, for all of its claims, or "name: the start of one's
            text".
        parameters: The model's keys, and `data.KEY`. There are none if it chose a protocol.
        presets: The checkpoints that have those values. By default all do.
        as_one: Whether its parameters are one choice, and so are perturbed by one factor.
        name, bounds: With a name and the range of each key, `evaluate.py search=PAPER.NAME` repeats
            it. Keys that are joined by spaces take one value, and whole bounds give whole values.
        generations, population: The size of that search.
    """

    how: str
    claims: Sequence[str]
    parameters: Sequence[str] = ()
    presets: Sequence[str] = ()
    as_one: bool = False
    name: str = ""
    bounds: Mapping[str, Sequence[float]] = MappingProxyType({})
    generations: int = 30
    population: int = 12

    @property
    def choices(self) -> list[Sequence[str]]:
        """Its keys, in groups that move together."""
        listed = [self.parameters] if self.as_one else [[key] for key in self.parameters]
        return [*listed, *(keys.split() for keys in self.bounds)]

    @property
    def keys(self) -> list[str]:
        return [key for choice in self.choices for key in choice]

    def names(self, experiment: str, text: str) -> bool:
        pairs = (each.partition(": ") for each in self.claims)
        return any(experiment == name and text.startswith(start) for name, _, start in pairs)


def declared(paper: str) -> tuple[Search, ...]:
    entries = tomllib.loads((SEARCHED / f"{paper}.toml").read_text(encoding="utf-8"))
    return tuple(Search(**each) for each in entries["search"])


def random_factors(searches: Iterable[Search], seed: int) -> dict[str, float]:
    """One for each searched key, uniform within `PERTURBATION` of 1, whatever the others are."""
    leads = {key: choice[0] for each in searches for choice in each.choices for key in choice}
    draws = {k: np.random.default_rng((seed, zlib.crc32(leads[k].encode()))) for k in sorted(leads)}
    return {key: round(1 + PERTURBATION * each.uniform(-1, 1), 4) for key, each in draws.items()}
