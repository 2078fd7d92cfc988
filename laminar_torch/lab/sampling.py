"""Which cells are recorded, and which of them are copies of one another."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from laminar_torch import analysis, stimuli
from laminar_torch.lab.preparation import Preparation, Sheets

Array = np.ndarray[Any, Any]
# How much a shift may change the responses. The screen's edge does, the more so past a threshold.
_SAME, _SAME_IF_BUILT_ALIKE = 0.01, 0.25


class Sample(NamedTuple):
    """Cells are rows of (the layer's number, channel, y, x)."""

    cells: Array
    recorded: Array  # the distinct ones, which are all that is measured
    stand_in: Array  # each cell's row in `recorded`
    shift: Array  # of each cell's field from its stand-in's, in pixels
    copied: Collection[str]  # the layers that have stand-ins


def sample(preparation: Preparation, blank: Sheets, count: int, seed: int, within: float) -> Sample:
    """As many from each layer, responsive or not, and first from `within` that share of its sides.

    Where a shift of the picture only shifts the sheet, as in a convolution, the cells nearest
    the middle are taken, and the middle one of each channel stands in for them.
    """
    random, strides, parts = np.random.default_rng(seed), _strides(preparation, blank), []
    quotas = map(len, np.array_split(np.arange(count), len(blank)))
    for number, ((name, sheet), quota) in enumerate(zip(blank.items(), quotas, strict=True)):
        shape = sheet.shape[1:]
        middle, order = np.array(shape[1:]) // 2, random.random(shape)
        if name in strides:
            y, x = np.indices(shape[1:]) - middle[:, None, None]
            order += np.argsort(np.argsort(y**2 + x**2, None, "stable")).reshape(y.shape)
        else:
            analysis.central(order, within)[...] -= 1  # type: ignore[arg-type]
        chosen = np.sort(np.argsort(order, None)[:quota])
        cells = np.stack([0 * chosen + number, *np.unravel_index(chosen, shape)], 1)
        recorded = cells.copy()
        if name in strides:
            recorded[:, 2:] = middle
        parts.append((cells, recorded, (cells - recorded)[:, 2:] * strides.get(name, 0)))
    cells, recorded, shift = map(np.concatenate, zip(*parts, strict=True))
    distinct, stand_in = np.unique(recorded, axis=0, return_inverse=True)
    return Sample(cells, distinct, stand_in.ravel(), shift, strides.keys())


def _strides(preparation: Preparation, blank: Sheets) -> dict[str, int]:
    """For each layer whose cells are copies, the shift of the picture that moves it by a cell."""
    if preparation.shares_weights is False:
        return {}
    size, grey = preparation.shape, preparation.scale.luminance
    room = min(size) if min(size) > 1 else max(size)
    look: dict[str, Any] = {"diameter": max(room / 4, 1), "background": grey}
    probes = torch.stack(
        [
            stimuli.grating(size, period, angle=turn * math.pi / 4, phase=turn, **look)
            for period in (3, 6, max(*size, 48) / 4)
            for turn in range(4)
        ]
    )

    def evoked(images: Tensor, layer: str) -> Tensor:
        return preparation.firing(images)[layer] - blank[layer]

    allowed, strides = _SAME_IF_BUILT_ALIKE if preparation.shares_weights else _SAME, {}
    for name, sheet in blank.items():
        cells, pixels = max(sheet.shape[2:]), max(size)
        if cells < 8:
            continue
        before = evoked(probes, name)
        # By one cell and by two, down and to the right: a mosaic may pass any one of those.
        moves = [(count, axis) for count in (1, 2) for axis in (2, 3) if sheet.shape[axis] > 1]
        for stride in range(max(pixels // (2 * cells), 1), pixels // (cells - 1) + 1)[::-1]:
            after = (
                evoked(probes.roll(stride * n, axis), name).roll(-n, axis) for n, axis in moves
            )
            if all(_size(each - before) < allowed * _size(before) for each in after):
                strides[name] = stride
                break
    return strides


def _size(sheets: Tensor) -> Tensor:
    return analysis.central(sheets, 0.5).norm()
