"""A path of Gabors among random ones."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from laminar_torch.errors import InputError
from laminar_torch.parameters import NonNegative, Whole, checked


class PathAndFoil(NamedTuple):
    """Two (1, 512, 512) images, and the (row, column) of each of the path's elements."""

    path: Tensor
    foil: Tensor
    places: Tensor


_CELLS, _CELL, _ELEMENTS, _PATCH = 16, 32, 12, 14


@checked
def path_in_noise(bend: NonNegative = 0.0, *, seed: Whole = 0) -> PathAndFoil:
    """Field, Hayes & Hess's (1993) display, as Doshi, Konkle & Alvarez (2025) showed it to people.

    Each of 16×16 cells holds one Gabor. Twelve lie along a path that turns by `bend` radians, give
    or take 10°, at each step. The foil differs only in that those twelve take random angles.
    """
    random = np.random.default_rng(seed)
    for _ in range(10_000):
        if walked := _walk(bend, random):
            break
    else:
        raise InputError(f"no path of bend={bend} fits; give it in radians")
    places, angles = (list(each) for each in zip(*walked.values(), strict=True))
    for row, column in sorted(set(np.ndindex(_CELLS, _CELLS)) - walked.keys()):
        places.append(
            _CELL * complex(row + 0.5, column + 0.5) + complex(*random.integers(-8, 10, 2))
        )
    shuffled = random.uniform(0, math.pi, len(places))
    path, foil = (_gabors(places, each) for each in ([*angles, *shuffled[_ELEMENTS:]], shuffled))
    centres = [(z.real, z.imag) for z in places[:_ELEMENTS]]
    return PathAndFoil(path, foil, torch.tensor(centres, dtype=path.dtype))


def _walk(bend: float, random: np.random.Generator) -> dict[tuple[int, int], tuple[complex, float]]:
    """The place and angle in each cell that a path visits, or nothing if it leaves the field."""
    side, heading = _CELLS * _CELL, random.uniform(0, 2 * math.pi)
    at = complex(side, side) / 2 + 64 * np.exp(-1j * heading)
    heading += bend * random.choice([-1, 1])
    visited: dict[tuple[int, int], tuple[complex, float]] = {}
    while len(visited) < _ELEMENTS:
        way = -np.exp(-1j * heading)
        for length in itertools.count(random.choice([24, 32, 40]), 8):
            middle = at + length / 2 * way
            if (cell := (int(middle.real // _CELL), int(middle.imag // _CELL))) not in visited:
                break
        if not (0 < middle.real < side and 0 < middle.imag < side):
            return {}
        visited[cell], at = (middle, heading), at + length * way
        heading += random.choice([-1, 1]) * (bend + math.radians(random.integers(-10, 11)))
    return visited


def _gabors(places: Sequence[complex], angles: Any) -> Tensor:
    """Dark-centred, with a period of 8 and a σ of 4."""
    side = _CELLS * _CELL
    field, taps = np.zeros((side + 2 * _PATCH,) * 2), np.arange(-_PATCH, _PATCH + 1)
    for place, angle in zip(places, angles, strict=True):
        (top, down), (left, right) = divmod(place.real, 1), divmod(place.imag, 1)
        dy, dx = taps[:, None] - down, taps - right
        wave = -np.cos(2 * math.pi * (dx * math.cos(angle) + dy * math.sin(angle)) / 8)
        patch = field[int(top) :, int(left) :][: len(taps), : len(taps)]
        patch += wave * np.exp(-(dy**2 + dx**2) / (2 * 4**2))
    return torch.from_numpy(
        field[None, _PATCH:-_PATCH, _PATCH:-_PATCH].clip(-1, 1) / 2 + 0.5
    ).float()
