"""The Berkeley protocol for scoring boundaries (Arbeláez, Maire, Fowlkes & Malik 2011)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from laminar_torch.errors import InputError

Array = NDArray[Any]
TOLERANCE = 0.0075  # of the picture's diagonal
THRESHOLDS = 99


class BoundaryScores(NamedTuple):
    ods: float  # the best F at one threshold for all pictures
    ois: float  # F at each picture's best threshold
    ap: float  # the area under precision against recall
    recall: Array  # by threshold
    precision: Array


def boundary_counts(
    strength: Any, truths: Sequence[Any], thresholds: int = THRESHOLDS, tolerance: float = TOLERANCE
) -> Array:
    """For each threshold: true pixels matched, true pixels, found pixels matched, found pixels.

    `strength` is (H, W) in [0, 1], and `truths` has a mask for each person who drew the picture.
    What passes a threshold is thinned, and matched one to one with each mask.
    """
    from skimage.morphology import thin

    from laminar_torch.fused.cpu.matching import match

    values, masks = np.asarray(strength), [np.ascontiguousarray(each, bool) for each in truths]
    if values.ndim != 2 or not masks or any(each.shape != values.shape for each in masks):
        raise InputError("expected boundaries of (H, W), and one or more true masks of that shape")
    if not ((values >= 0) & (values <= 1)).all():
        raise InputError("expected boundary strengths from 0 to 1; rescale them")
    reach, counts = tolerance * math.hypot(*values.shape), np.zeros((thresholds, 4), np.int64)
    counts[:, 1] = sum(each.sum() for each in masks)
    for row, threshold in zip(counts, np.arange(1, thresholds + 1) / (thresholds + 1), strict=True):
        found = np.ascontiguousarray(thin(values >= threshold))
        if not found.any():
            break
        partners = np.concatenate([match(found, each, reach) for each in masks])
        partners = partners[partners >= 0]
        row[[0, 2, 3]] = len(partners), len(np.unique(partners)), found.sum()
    return counts


def boundary_scores(counts: Sequence[Array]) -> BoundaryScores:
    """Scores a set of pictures, from each one's `boundary_counts`, as Arbeláez et al. (2011) do.

    It gives `ods`, the best F at one threshold for all pictures; `ois`, F at each picture's best;
    `ap`, the area under the curve; and `precision` and `recall` by threshold.
    """
    if len({np.shape(each) for each in counts}) != 1 or np.shape(counts[0])[1:] != (4,):
        raise InputError("expected a list of each picture's counts, all of shape (thresholds, 4)")
    every = np.stack(counts)
    recall, precision = _rates(every.sum(0))
    between = np.linspace(0, len(recall) - 1, 100 * len(recall) - 99)
    ods = _f(*(np.interp(between, range(len(each)), each) for each in (recall, precision))).max()
    best = every[range(len(every)), _f(*_rates(every)).argmax(1)]
    levels, first = np.unique(recall, return_index=True)
    curve = np.interp(np.linspace(0, 1, 101), levels, precision[first], left=0, right=0)
    ap = curve.sum() / 100 if len(levels) > 1 else 0
    return BoundaryScores(float(ods), float(_f(*_rates(best.sum(0)))), float(ap), recall, precision)


def _rates(counts: Array) -> tuple[Array, Array]:
    shares = counts[..., ::2] / np.maximum(counts[..., 1::2], 1)
    return shares[..., 0], shares[..., 1]


def _f(recall: Array, precision: Array) -> Array:
    return 2 * recall * precision / np.maximum(recall + precision, 1e-12)
