"""Receptive fields by reverse correlation."""

import math

import numpy as np
import torch

from laminar_torch.lab.rig import Rig
from laminar_torch.lab.search import Found
from laminar_torch.lab.tuning import Readings

_MOST_CHECKS = 32  # along a side


def receptive_field(rig: Rig, found: Found) -> Readings:
    """Binary noise over the cells' fields, each frame with its negative.

    As in an m-sequence, the checks are exactly uncorrelated, so a rectified linear cell gives its
    filter with no noise. `linearity` is the share of the variance that the filter explains.
    """
    from scipy.linalg import hadamard

    known = np.isfinite(found.radius) & ~found.silent
    reach = 3 * found.radius[known, None]
    low, high = np.zeros(2, int), np.array(rig.size)
    if known.any():
        low = np.maximum(low, np.floor((found.centre[known] - reach).min(0)).astype(int))
        high = np.minimum(high, np.ceil((found.centre[known] + reach).max(0)).astype(int) + 1)
    check = math.ceil((high - low).max() / _MOST_CHECKS)
    rows, columns = -((low - high) // check)
    frames = hadamard(2 ** math.ceil(math.log2(rows * columns)))[:, : rows * columns]
    frames = frames * np.random.default_rng(0).choice([-1, 1], rows * columns)
    responses = []
    for part in torch.from_numpy(np.concatenate([frames, -frames])).split(rig.preparation.batch):
        noise = part.view(-1, 1, rows, columns).repeat_interleave(check, 2)
        noise = noise.repeat_interleave(check, 3)[..., : high[0] - low[0], : high[1] - low[1]]
        images = torch.full((len(part), 1, *rig.size), rig.grey)
        images[..., low[0] : high[0], low[1] : high[1]] *= 1 + noise
        responses.append(rig.show(images))
    rates = found.rates(np.concatenate(responses).T)
    filters = rates @ np.concatenate([frames, -frames]) / rates.shape[1]
    variance = np.where(found.silent | (rates.std(1) < 1e-3), np.nan, rates.var(1))
    filters[np.isnan(variance)] = np.nan
    places = {
        name: (first + check * (np.arange(count) + 0.5)) / rig.preparation.pixels_per_degree
        for name, first, count in (("down", low[0], rows), ("across", low[1], columns))
    }
    return Readings(
        {"linearity": (filters**2).sum(1) / variance},
        {"receptive_field": (filters.reshape(-1, rows, columns), places)},
    )
