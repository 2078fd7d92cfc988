"""Rhythm and synchrony of any recorded traces.

Traces are tensors or arrays of (time, …), where every further index is a cell. A trace has a phase
only if it both rises and falls by more than `floor`: by default 10⁻⁵ of the largest value given.
So a flat or merely decaying trace has none, and adds 0 to every score of synchrony.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from laminar_torch.errors import InputError

Array = NDArray[Any]
_RELATIVE_FLOOR = 1e-5
_PEAK_PROMINENCE = 0.2  # of a trace's range over its second half


class Jitter(NamedTuple):
    """How far apart cells peak, with a value for each cycle, in the units of `dt`.

    Args:
        times: The time of each peak of the mean trace.
        spread: The standard deviation, over cells, of the times of their nearest peaks.
    """

    times: Tensor
    spread: Tensor


class CrossCorrelation(NamedTuple):
    lags: Tensor  # by which the second trace follows the first
    values: Tensor


def amplitude(traces: Any) -> float:
    """The mean cell's range, from trough to peak."""
    return float(np.ptp(_cells(traces), axis=0).mean())


def frequency(traces: Any, dt: float = 1.0, floor: float | None = None) -> float:
    """The peak of the summed power spectrum, in cycles per unit of `dt`; NaN with no phase."""
    from scipy.signal import periodogram

    cells = _cells(traces, dt)
    cells = cells[:, _turns(cells, floor)]
    if not cells.size:
        return math.nan
    # Padding places the peak between the bins that the length alone would give.
    frequencies, power = periodogram(cells, 1 / dt, "hann", 16 * len(cells), "linear", axis=0)
    return float(frequencies[power.sum(1).argmax()])


def phases(traces: Any, floor: float | None = None) -> Tensor:
    """Each trace's Hilbert phase in radians, 0 at its peaks; NaN where it has none."""
    from scipy.signal import detrend, hilbert

    cells = _cells(traces)
    angles = np.angle(hilbert(detrend(cells, axis=0), axis=0))
    return torch.from_numpy(np.where(_turns(cells, floor), angles, np.nan)).view(np.shape(traces))


def phase_locking(traces: Any, floor: float | None = None) -> float:
    """The mean pair's phase locking: 1 for any constant difference of phase, 0 if unrelated."""
    turns = np.nan_to_num(np.exp(1j * phases(_cells(traces), floor).numpy()))
    return _mean_pair(np.abs(turns.conj().T @ turns) / len(turns))


def correlations(traces: Any, floor: float | None = None) -> Tensor:
    """Pearson's r between each two cells, as (cell, cell)."""
    scores = _scores(_cells(traces), floor)
    return torch.from_numpy(scores.T @ scores / len(scores))


def synchrony(traces: Any, floor: float | None = None) -> float:
    """The mean pair's correlation: 1 in phase, 0 if unrelated, and below 0 if they take turns."""
    return _mean_pair(correlations(traces, floor).numpy())


def cross_correlation(
    first: Any, second: Any, dt: float = 1.0, floor: float | None = None
) -> CrossCorrelation:
    """The correlation of two (time,) traces at every lag. It tapers as they overlap less."""
    from scipy.signal import correlate, correlation_lags

    if np.ndim(first) != 1 or np.shape(first) != np.shape(second):
        raise InputError("expected two traces of shape (time,), and of one length")
    a, b = (_scores(_cells(each, dt), floor)[:, 0] for each in (first, second))
    lags = correlation_lags(len(b), len(a)) * dt
    return CrossCorrelation(torch.from_numpy(lags), torch.from_numpy(correlate(b, a) / len(a)))


def jitter(traces: Any, dt: float = 1.0, floor: float | None = None) -> Jitter:
    """How far apart the cells peak, cycle by cycle. It is NaN if any cell has no peak."""
    cells = _cells(traces, dt)
    least = _floor(cells, floor)
    peaks = [_peaks(cell, least) for cell in cells.T]
    # The record may end before the last cycle's late cells have peaked.
    cycles = _peaks(cells.mean(1), least)[:-1]
    nearest = [
        own[np.abs(own - cycles[:, None]).argmin(1)] if len(own) else cycles * np.nan
        for own in peaks
    ]
    return Jitter(torch.from_numpy(cycles * dt), torch.from_numpy(np.std(nearest, axis=0) * dt))


def multi_unit_activity(spikes: Any, areas: Any) -> Tensor:
    """Spikes per step in each area, as (time, area). `areas` stacks masks of the cells' shape."""
    if np.shape(areas)[1:] != np.shape(spikes)[1:]:
        cells, given = tuple(np.shape(spikes)[1:]), tuple(np.shape(areas))
        raise InputError(f"expected a stack of masks, each of shape {cells}, got {given}")
    masks = _array(areas) != 0
    return torch.from_numpy(_cells(spikes) @ masks.reshape(len(masks), -1).T)


def _array(values: Any) -> Array:
    return np.asarray(values.detach().cpu() if isinstance(values, Tensor) else values, np.float64)


def _cells(traces: Any, dt: float = 1.0) -> Array:
    values = _array(traces)
    if values.ndim < 1 or len(values) < 2 or not values.size:
        raise InputError(f"expected traces of (time, …) with two times or more, got {values.shape}")
    if not np.isfinite(values).all():
        raise InputError("expected finite traces, got NaN or infinity")
    if not 0 < dt < math.inf:
        raise InputError(f"dt={dt} should be a finite time above 0")
    return values.reshape(len(values), -1)


def _floor(cells: Array, floor: float | None) -> float:
    return _RELATIVE_FLOOR * np.abs(cells).max() if floor is None else floor


def _turns(cells: Array, floor: float | None) -> Array:
    rise = (cells - np.minimum.accumulate(cells)).max(0)
    fall = (np.maximum.accumulate(cells) - cells).max(0)
    return np.minimum(rise, fall) > _floor(cells, floor)


def _scores(cells: Array, floor: float | None) -> Array:
    return (cells - cells.mean(0)) / np.where(_turns(cells, floor), cells.std(0), np.inf)


def _mean_pair(pairs: Array) -> float:
    if len(pairs) < 2:
        raise InputError("expected the traces of two cells or more, as (time, cell)")
    return float(pairs[np.triu_indices(len(pairs), 1)].mean())


def _peaks(trace: Array, floor: float) -> Array:
    """Their steps, refined by a parabola through each and its neighbours."""
    from scipy.signal import find_peaks

    prominence = max(_PEAK_PROMINENCE * np.ptp(trace[len(trace) // 2 :]), floor)
    at = find_peaks(trace, prominence=prominence)[0]
    before, top, after = trace[at - 1], trace[at], trace[at + 1]
    bend = before - 2 * top + after
    return at + (before - after) / (2 * np.where(bend < 0, bend, np.inf))
