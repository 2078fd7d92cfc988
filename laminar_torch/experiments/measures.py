"""Small measures that experiments share. One that is undefined is NaN, and fails every check."""

import math
from typing import Any

import numpy as np

UNBOUNDED = float(np.finfo(np.float32).max)


def ratio(part: Any, whole: Any) -> float:
    """`part / whole`. Something over nothing is the largest float, so that it is still a number."""
    part, whole = float(part), float(whole)
    if whole:
        return part / whole
    return math.copysign(UNBOUNDED, part) if part else math.nan


def least_rise(values: Any) -> float:
    """The smallest step from one value to the next: positive if they always rise."""
    return float(np.diff([float(value) for value in values]).min())


def peak_time(times: Any, course: Any, prominence: float = 1e-3) -> float:
    """When a course has its first peak, between samples. One that has none is at its last time."""
    from scipy.signal import find_peaks

    times, course = np.asarray(times, float), np.asarray(course, float)
    peaks = find_peaks(course, prominence=prominence)[0]
    if not len(peaks):
        return float(times[-1])
    around = slice(peaks[0] - 1, peaks[0] + 2)
    a, b, _ = np.polyfit(times[around], course[around], 2)
    return float(-b / (2 * a))


def neighbour_correlation(sheet: Any) -> float:
    """How smooth an (H, W) map is: the correlation of each cell with the next in its row."""
    sheet = np.asarray(sheet, float)
    pairs = np.stack([sheet[:, 1:].ravel(), sheet[:, :-1].ravel()])
    with np.errstate(invalid="ignore"):
        return float(np.corrcoef(pairs[:, np.isfinite(pairs).all(0)])[0, 1])


def known(values: Any) -> Any:
    """A map's values in one row, without the NaN of dead cells."""
    return values[~values.isnan()]
