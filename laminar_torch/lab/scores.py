"""How like an animal's the distributions are (Marques, Schrimpf & DiCarlo 2021)."""

import functools
import statistics
import tomllib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from laminar_torch.errors import InputError
from laminar_torch.lab.sampling import Array
from laminar_torch.system.resources import PUBLISHED

DRAWS = 1000
_BY_F1_TOO = "frequency", "suppression_index", "summation_diameter", "surround_diameter"


class Distribution(NamedTuple):
    """One property of an animal's cells."""

    column: str  # of the lab's table
    source: str
    edges: Array
    counts: Array
    cells: int  # with those for which it is undefined
    ceiling: float  # the similarity of the data to themselves

    def binned(self, values: Any) -> Array:
        """Values beyond the edges count in the outer bins, and NaN in none."""
        values = np.asarray(values, float)
        values = values[~np.isnan(values)]
        if self.column == "peak_orientation":
            values = (values - self.edges[0]) % 180 + self.edges[0]
        return np.histogram(values.clip(self.edges[0], self.edges[-1]), self.edges)[0]

    def similarity(self, counts: Array, cells: int) -> float:
        """The mean over samples as large as the animal's. Of `cells`, `counts` are defined."""
        if not cells:
            return 0.0
        shares = np.append(counts, cells - counts.sum()) / cells
        drawn = np.random.default_rng(0).multinomial(self.cells, shares, DRAWS)[:, :-1]
        drawn = drawn[drawn.any(1)]
        if len(drawn) < 0.9 * DRAWS:
            return 0.0
        own, data = (each.cumsum(-1) / each.sum(-1, keepdims=True) for each in (drawn, self.counts))
        return float(1 - abs(own - data).max(1).mean() / max(1 - data[0], data[-2]))

    def score(self, counts: Array, cells: int) -> float:
        return min(round(self.similarity(counts, cells) / self.ceiling, 4), 1.0)

    @property
    def floor(self) -> float:
        """The score of a flat histogram."""
        return self.score(np.ones_like(self.counts), len(self.counts))


@functools.cache
def macaque() -> dict[str, Distribution]:
    """By the published name of each property."""
    entries = tomllib.loads((PUBLISHED / "macaque_v1.toml").read_text(encoding="utf-8"))
    return {
        name: Distribution(**own | {key: np.array(own[key]) for key in ("edges", "counts")})
        for name, own in entries.items()
    }


def names_of(name: str) -> list[str]:
    """What a column of recordings may call that property."""
    column = macaque()[name].column
    return [column, name, column.replace("peak_orientation", "orientation")]


def animal(recordings: Mapping[str, Any] | None = None) -> dict[str, Distribution]:
    """The macaque's distributions, or in their bins those of the properties in `recordings`."""
    if recordings is None:
        return macaque()
    found = {}
    for name, usual in macaque().items():
        if given := [key for key in names_of(name) if key in recordings]:
            values = scored_values(recordings, given[0])
            own = usual._replace(source="your recordings", counts=usual.binned(values))
            own = own._replace(cells=len(values))
            if ceiling := own.similarity(own.counts, own.cells):  # it is 0 for a value or two
                found[name] = own._replace(ceiling=ceiling)
    if not found:
        columns = ", ".join(each.column for each in macaque().values())
        raise InputError(
            f"the recordings hold no property to score; give several values of one of: {columns}"
        )
    return found


def scored_values(cells: Mapping[str, Any], column: str) -> Array:
    """An electrode finds no silent cell. Most properties are of cells whose mean rate rises."""
    values = np.asarray(cells[column], float)
    kept = np.ones(len(values), bool)
    for flag in ("silent",) if column in _BY_F1_TOO else ("silent", "modulated_only"):
        kept &= np.asarray(cells[flag]) != 1 if flag in cells else True
    return values[kept]


def score(cells: Any, recordings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Scores how closely cells resemble the macaque's, as Marques, Schrimpf & DiCarlo (2021) do.

    Args:
        cells: A table from `characterise`.
        recordings: Your own cells, in the macaque's place: by property, a value for each cell.

    Returns:
        A dict of the `mean`, each of the `properties`, and the `floors` that flat histograms score.
        `layers` holds the same for each layer. A score is 1 for a match as good as the animal's
        own, and 0 for a property that no cell has.
    """
    data = {name: each for name, each in animal(recordings).items() if each.column in cells}
    floors = {name: each.floor for name, each in data.items()}

    def scores(own: Any) -> dict[str, Any]:
        values = {name: scored_values(own, each.column) for name, each in data.items()}
        found = {k: data[k].score(data[k].binned(v), len(v)) for k, v in values.items()}
        return {
            "mean": statistics.fmean(found.values()) if data else None,
            "floor": statistics.fmean(floors.values()) if data else None,
            "properties": found,
            "floors": floors,
            "cells": own.sizes["cell"],
            "silent": int(own.silent.sum()),
        }

    return scores(cells) | {"layers": {name: scores(own) for name, own in by_layer(cells).items()}}


def by_layer(cells: Any) -> dict[str, Any]:
    names = dict.fromkeys(cells.layer.values.tolist())
    return {name: cells.isel(cell=cells.layer == name) for name in names}
