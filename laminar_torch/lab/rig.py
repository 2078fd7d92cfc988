"""Shows each cell its own stimuli. One that several cells need is shown once."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.lab.preparation import Preparation, Sheets
from laminar_torch.lab.sampling import Array, Sample

PHASES = np.arange(8) * math.pi / 4  # they stand in for drift
WHOLE_SCREEN = 0.0  # as a diameter

Draw = Callable[..., Tensor]  # from a stimulus's numbers to its (frame, 1, H, W) images


class Rig:
    """Lengths here are in pixels, and angles in radians."""

    def __init__(
        self, preparation: Preparation, chosen: Sample, blank: Sheets, shown: Callable[[int], Any]
    ) -> None:
        self.preparation, self.shown = preparation, shown
        self.cells, self.copied = chosen.recorded, chosen.copied
        self.size, self.grey = preparation.shape, preparation.scale.luminance
        self.sheet_shapes = [tuple(each.shape[1:]) for each in blank.values()]
        greys = self.show(
            torch.full((8 if preparation.trials > 1 else 1, 1, *self.size), self.grey)
        )
        self.blank, self.noise = greys.mean(0), greys.std(0)

    def pick(self, sheets: Sheets) -> Array:
        """The recorded cells' part of (…, channel, height, width) sheets, as (…, cell)."""
        own = (self.cells[self.cells[:, 0] == number].T for number in range(len(sheets)))
        parts = [
            each[..., c, y, x] for each, (_, c, y, x) in zip(sheets.values(), own, strict=True)
        ]
        return torch.cat(parts, -1).double().cpu().numpy()

    def show(self, images: Tensor) -> Array:
        """Every cell's firing under each image, as (image, cell)."""
        parts = []
        for batch in images.split(self.preparation.batch):
            parts.append(self.pick(self.preparation.firing(batch)))
            self.shown(len(batch))
        return np.concatenate(parts)

    def ask(self, draw: Draw, *numbers: Any, frames: int = 1, show: Any = None) -> Array:
        """The firing of each cell under `draw` of its own `numbers`, as (cell, …, frame).

        They broadcast to (cell, …). Where one is NaN nothing is shown, and the answer is NaN.
        """
        table = np.stack(np.broadcast_arrays(*numbers), -1).astype(float)
        rows = table.reshape(-1, len(numbers))
        (wanted,) = np.isfinite(rows).all(1).nonzero()
        distinct, which = np.unique(rows[wanted], axis=0, return_inverse=True)
        order = np.argsort(which.ravel(), kind="stable")
        wanted, which = wanted[order], which.ravel()[order]
        found, askers = np.full((len(rows), frames), np.nan), wanted // (len(rows) // len(table))
        for first, chunk in self._chunks(distinct, frames):
            firing = (show or self.show)(torch.cat([draw(*each) for each in chunk]))
            own = slice(*np.searchsorted(which, [first, first + len(chunk)]))
            by_stimulus = firing.reshape(len(chunk), frames, -1)
            found[wanted[own]] = by_stimulus[which[own] - first, :, askers[own]]
        return found.reshape(*table.shape[:-1], frames)

    def _chunks(self, rows: Array, frames: int) -> Iterator[tuple[int, list[Any]]]:
        step = max(self.preparation.batch // frames, 1)
        return ((first, rows[first : first + step].tolist()) for first in range(0, len(rows), step))

    def grating(
        self,
        y: float,
        x: float,
        diameter: float,
        period: float,
        angle: float,
        contrast: float,
        phase: float,
    ) -> Tensor:
        return stimuli.grating(
            self.size,
            period,
            angle=angle,
            phase=phase,
            diameter=diameter or None,
            centre=(y, x),
            contrast=contrast,
            background=self.grey,
        )[None]

    def drifting(self, *numbers: Any, phases: Array = PHASES) -> Tensor:
        """A `grating` at each of those phases."""
        cos, sin = (self.grating(*[*numbers, turn]) - self.grey for turn in (0, math.pi / 2))
        turns = torch.from_numpy(phases).float().view(-1, 1, 1, 1)
        return (self.grey + turns.cos() * cos + turns.sin() * sin).clamp(min=0)

    def discs(self, centres: Array, diameter: Array, within: float) -> tuple[Array, Array, Array]:
        """(y, x, diameter) of discs on the cells' (cell, 2) fields, for (cell, …) diameters.

        So that neighbours can share it, a disc may lie off by `within` of its diameter.
        """
        anchor, edge = np.round(2 * np.median(centres, 0)) / 2, np.array(self.size) - 1
        centres = centres.reshape(len(centres), *[1] * (diameter.ndim - 1), 2)
        grid = np.maximum(2 * within * diameter, 0.5)[..., None]
        at = anchor + grid * np.round((centres - anchor) / grid)
        covers = np.linalg.norm(np.maximum(at, edge - at), axis=-1) < diameter / 2
        y, x = np.moveaxis(np.where(covers[..., None], anchor, at), -1, 0)
        return y, x, np.where(covers, WHOLE_SCREEN, diameter)


def ladder(start: float, octaves: float, low: float, high: float) -> Array:
    """The values start · 2^(octaves · i), for any whole i, from `low` to `high`."""
    first, last = (math.log2(each / start) / octaves for each in (low, high))
    return start * 2.0 ** (
        octaves * np.arange(math.ceil(first - 1e-6), math.floor(last + 1e-6) + 1)
    )
