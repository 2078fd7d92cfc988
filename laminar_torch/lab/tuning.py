"""Tuning to orientation, phase, spatial frequency, size and contrast."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from laminar_torch.lab import curves
from laminar_torch.lab.preparation import Unmeasurable
from laminar_torch.lab.rig import PHASES, Rig, ladder
from laminar_torch.lab.sampling import Array
from laminar_torch.lab.search import RESPONSIVE, Found, require_orientations

CONTRASTS, LOW_CONTRAST = ladder(1, 0.5, 1 / 64, 1), 0.25
_FREQUENCIES, _APERTURES = (2**-1.375, 0.25), np.array([1.5, 4.5])
_DIAMETERS = 2**-2.25, 0.5


class Readings(NamedTuple):
    """A protocol's numbers by cell, and its curves, each with the labels of its further axes."""

    values: dict[str, Array]
    curves: dict[str, tuple[Array, dict[str, Array]]] = {}


def by_cell(read: Callable[[Array], Any], tuning: Array, count: int = 1) -> Array:
    """`read` of each cell's curve, as (count, cell). A curve with a NaN gives NaN."""
    found = np.full((len(tuning), count), np.nan)
    for cell in np.flatnonzero(np.isfinite(tuning).all(1)):
        found[cell] = read(tuning[cell])
    return found.T


def responsive(tuning: Array, least: Any = RESPONSIVE) -> Array:
    """NaN for the cells whose curve is too low to be read."""
    return np.where((tuning.max(1) > least)[:, None], tuning, np.nan)


def _strongest(tuning: Array) -> Array:
    """Of (cell, n, x) curves, the one that peaks highest."""
    return tuning[np.arange(len(tuning)), np.nan_to_num(tuning).max(2).argmax(1)]


def _f0_or_f1(found: Found, rates: Array) -> Array:
    """Of (cell, n, x, phase) rates: F0 less the blank, or F1, whichever peaks higher."""
    f0, f1 = curves.harmonics(rates)
    return responsive(_strongest(np.concatenate([f0 - found.blank[:, None, None], f1], 1)))


def orientation(rig: Rig, found: Found) -> Readings:
    require_orientations(found)
    tuning = found.response(found.tuning) - (found.blank * found.modulated_only)[:, None]
    readers = (
        curves.preferred_orientation,
        curves.peak_orientation,
        curves.circular_variance,
        curves.orientation_bandwidth,
        lambda curve: curve[curve.argmax() - len(curve) // 2] / curve.max(),
    )
    preferred, peak, variance, bandwidth, opposite = (by_cell(each, tuning)[0] for each in readers)
    values = {
        "orientation": preferred,
        "peak_orientation": peak,
        "circular_variance": variance,
        "orientation_bandwidth": bandwidth,
        "orientation_selective": np.where(found.silent, np.nan, np.isfinite(bandwidth)),
        "orthogonal_ratio": opposite,
        "variance_over_bandwidth": variance / bandwidth,
        "orthogonal_less_variance": opposite - variance,
    }
    return Readings(values, {"orientation_tuning": (tuning, {"angle": np.degrees(found.angles)})})


def phase(rig: Rig, found: Found) -> Readings:
    turn = np.nan_to_num(found.response(found.tuning)).argmax(1)
    best = found.tuning[np.arange(len(turn)), turn]
    f0, f1 = curves.harmonics(best)
    values = {"peak_rate": f0, "modulation_ratio": f1 / f0}
    return Readings(values, {"phase_response": (best, {"phase": np.degrees(PHASES)})})


def frequency(rig: Rig, found: Found) -> Readings:
    """At the best angle, in discs of 1.5° and 4.5°, but of no less than two of its best cycles."""
    per_degree = rig.preparation.pixels_per_degree
    one_cycle = per_degree / max(rig.size)
    lowest = np.clip(_FREQUENCIES[0], one_cycle / 8, one_cycle)
    frequencies = ladder(*_FREQUENCIES, lowest, per_degree / 2.05)
    diameters = np.maximum(per_degree * _APERTURES, 2 * found.period[:, None])
    discs = (each[..., None] for each in rig.discs(found.centre, diameters, 1 / 8))
    numbers = *discs, per_degree / frequencies, found.angle[:, None, None], 1
    rates = found.rates(rig.ask(rig.drifting, *numbers, frames=len(PHASES)))
    tuning = _f0_or_f1(found, rates)
    raw = responsive(_strongest(rates.mean(-1)), found.blank + RESPONSIVE)
    (peak, _), (other, bandwidth) = (
        by_cell(lambda curve: curves.frequency_peak_and_bandwidth(frequencies, curve), each, 2)
        for each in (tuning, raw)
    )
    values = {
        "frequency": peak,
        "frequency_bandwidth": bandwidth,
        "frequency_selective": np.where(np.isnan(other), np.nan, np.isfinite(bandwidth)),
    }
    return Readings(values, {"frequency_tuning": (tuning, {"cycles_per_degree": frequencies})})


def size(rig: Rig, found: Found) -> Readings:
    """The best grating, in discs from 0.21° or an eighth of the screen to the whole of it."""
    per_degree, widest = rig.preparation.pixels_per_degree, max(rig.size)
    radii = found.radius[np.isfinite(found.radius * found.period)]
    if (least := math.ceil(max(5 * np.median(radii) if len(radii) else 0, 8))) > widest:
        raise Unmeasurable(
            f"a screen of {widest} pixels leaves no room for a surround; it needs {least}"
        )
    smallest = max(min(_DIAMETERS[0] * per_degree, widest / 8), 1.5)
    diameters = ladder(
        _DIAMETERS[0] * per_degree, _DIAMETERS[1], smallest, 2 * math.hypot(*rig.size)
    )
    discs = rig.discs(found.centre, diameters * np.ones((len(found.centre), 1)), 1 / 16)
    firing = rig.ask(
        rig.drifting, *discs, found.period[:, None], found.angle[:, None], 1, frames=len(PHASES)
    )
    tuning, degrees = _f0_or_f1(found, found.rates(firing)[:, None]), diameters / per_degree
    names = "suppression_index", "summation_diameter", "surround_diameter"
    values = by_cell(lambda curve: curves.suppression(degrees, curve), tuning, 3)
    return Readings(
        dict(zip(names, values, strict=True)), {"size_tuning": (tuning, {"diameter": degrees})}
    )


def contrast(rig: Rig, found: Found) -> Readings:
    """The best grating at its best phase; and orientation tuning again at a quarter contrast."""
    best = [each[:, None] for each in found.best]
    firing = rig.ask(rig.grating, *best, CONTRASTS, found.phase[:, None])[..., 0]
    response = responsive(found.evoked(firing))
    c50, exponent = by_cell(lambda curve: curves.naka_rushton(CONTRASTS, curve), response, 2)
    values = {"c50": c50, "contrast_exponent": exponent}
    if len(found.angles) > 1:
        faint = rig.ask(rig.drifting, *best[:-1], found.angles, LOW_CONTRAST, frames=len(PHASES))
        evoked = (
            found.response(each) - found.blank[:, None]
            for each in (found.rates(faint), found.tuning)
        )
        (low,), (high,) = (
            by_cell(curves.orientation_bandwidth, responsive(each, found.faint)) for each in evoked
        )
        values["low_contrast_width"] = low / high
    return Readings(values, {"contrast_response": (response, {"contrast": CONTRASTS})})
