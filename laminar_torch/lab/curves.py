"""What is read off one tuning curve (Marques, Schrimpf & DiCarlo 2021). Undefined is NaN."""

import math
from typing import Any

import numpy as np

from laminar_torch.lab.sampling import Array

FLANK = 0.707  # of the peak


def harmonics(by_phase: Array) -> tuple[Array, Array]:
    """F0 and F1 over the last axis."""
    spectrum = np.fft.rfft(by_phase, norm="forward")
    return spectrum[..., 0].real, 2 * abs(spectrum[..., 1])


def _smoothed(curve: Array, weight: float, ends: Any) -> Array:
    padded = np.pad(curve, 1, ends)
    return (curve + weight * (padded[2:] + padded[:-2])) / (1 + 2 * weight)


def _by_degree(curve: Array, weight: float) -> Array:
    from scipy.interpolate import CubicSpline

    closed = np.pad(_smoothed(curve, weight, "wrap"), (0, 1), "wrap")
    return CubicSpline(np.linspace(0, 180, len(closed)), closed, bc_type="periodic")(np.arange(180))


def _flanks(curve: Array) -> tuple[int, int] | None:
    (low,) = (curve <= FLANK * curve.max()).nonzero()
    before, after = low[low < curve.argmax()], low[low > curve.argmax()]
    return (before[-1], after[0]) if len(before) and len(after) else None


def preferred_orientation(curve: Array) -> float:
    """The vector mean, in degrees, of responses to evenly spaced angles from 0."""
    return round(-np.angle(np.fft.fft(curve)[1], deg=True) / 2, 3) % 180


def peak_orientation(curve: Array) -> float:
    return float(_by_degree(curve, 0.2).argmax())


def orientation_bandwidth(curve: Array) -> float:
    """Half the distance between the flanks, in degrees."""
    fine = _by_degree(curve, 0.4)
    flanks = _flanks(np.roll(np.tile(fine, 2), 180 - fine.argmax())[1:])
    return (flanks[1] - flanks[0]) / 2 if flanks else math.nan


def circular_variance(curve: Array) -> float:
    return float(1 - abs(np.fft.fft(curve)[1]) / curve.sum())


def frequency_peak_and_bandwidth(frequencies: Array, curve: Array) -> tuple[float, float]:
    """The bandwidth is the lower flank as a percentage of the upper, so larger is narrower."""
    from scipy.interpolate import CubicSpline

    fine = np.geomspace(frequencies[0], frequencies[-1], 100)
    values = CubicSpline(np.log(frequencies), _smoothed(curve, 0.2, "edge"))(np.log(fine))
    flanks = _flanks(values)
    return fine[values.argmax()], 100 * fine[flanks[0]] / fine[flanks[1]] if flanks else math.nan


def suppression(diameters: Array, curve: Array) -> tuple[float, float, float]:
    """The index, and if that is above 0.1, the diameters of summation and of the surround."""
    peak, last = curve.argmax(), curve[-1]
    index = 1 - last / curve[peak]
    if not index > 0.1:
        return index, math.nan, math.nan
    ended = peak + np.argmax(curve[peak:] <= last + 0.05 * abs(last))
    return index, diameters[np.argmax(curve >= 0.95 * curve[peak])], diameters[ended]


def naka_rushton(contrasts: Array, curve: Array) -> tuple[float, float]:
    """c50 and n of R = Rmax · cⁿ / (cⁿ + c50ⁿ). A c50 above 1 means that it does not saturate."""
    from scipy.optimize import least_squares

    def misfit(logs: Array) -> Array:
        shape = 1 / (1 + (math.exp(logs[0]) / contrasts) ** math.exp(logs[1]))
        shape /= shape.max()
        return shape * (shape @ curve) / (shape @ shape) / curve.max() - curve / curve.max()

    start = np.log([first_crossing(contrasts, curve, curve.max() / 2), 2])
    bounds = np.log([[1e-3, 0.25], [100.0, 16.0]])
    c50, exponent = np.exp(least_squares(misfit, start, bounds=bounds).x)
    return c50, exponent


def first_crossing(x: Any, y: Any, level: float) -> float:
    """The x at which y first reaches `level`, interpolated."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    reached = np.flatnonzero(y >= level)
    if not len(reached):
        return math.nan
    i = reached[0]
    return float(np.interp(level, y[i - 1 : i + 1], x[i - 1 : i + 1]) if i else x[0])
