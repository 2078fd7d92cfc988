"""The paper's own pinwheel density, and the quality of a map that follows from it."""

import math

import numpy as np

from laminar_torch import analysis

_FIRST_GUESS = 0.35, 3.8, 1.3, 0.15, -0.003, 0.0


def density_by_fit(orientations: analysis.OrientationMap) -> float:
    """Pinwheels / k². A Gaussian plus a quadratic, fitted to the radial spectrum, peaks at k.

    It reads high, as each ring of the spectrum is labelled by its inner radius.
    """
    from scipy.optimize import least_squares

    turns = np.nan_to_num(orientations.preference.numpy() / math.pi - 0.5)
    side, spectrum = len(turns), abs(np.fft.fft2(turns)).ravel()
    axis = np.fft.fftfreq(side, 1 / side)
    rings = np.hypot(axis[:, None], axis).astype(int).clip(max=side // 2).ravel()
    radial = np.bincount(rings, spectrum - spectrum.min()) / np.bincount(rings) / np.ptp(spectrum)
    k = np.arange(len(radial))

    def misfit(a: np.ndarray) -> np.ndarray:
        return a[0] * np.exp(-(((k - a[1]) / a[2]) ** 2) / 2) + np.polyval(a[:2:-1], k) - radial

    fitted = least_squares(misfit, _FIRST_GUESS).x[1]
    peak = fitted if fitted > 0 else radial[1:].argmax() + 1
    return float(len(analysis.pinwheels(orientations).signs) / peak**2)


def quality(density: float) -> float:
    """1 at π. It is lenient: every density from 2 to 4.5 scores over 0.93."""
    return float((density / math.pi) ** 0.8 * math.exp(0.8 * (1 - density / math.pi)))
