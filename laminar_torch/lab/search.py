"""What comes before any protocol: each cell's field, its best grating, and its rate in spikes/s."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from laminar_torch.lab.curves import harmonics
from laminar_torch.lab.preparation import Unmeasurable
from laminar_torch.lab.rig import PHASES, WHOLE_SCREEN, Rig, ladder
from laminar_torch.lab.sampling import Array

# The macaque's median spontaneous and best rates, its greatest, and the least that counts.
SPONTANEOUS, DRIVEN, GREATEST, RESPONSIVE = 0.82, 33.8, 243.1, 5.0
LOWEST_FREQUENCY, CYCLES = 0.771, np.array([2, 3, 4])
_STRIPS, _QUARTERS = 24, PHASES[::2]


class Found(NamedTuple):
    """Arrays by cell. Those of its best grating are NaN if it is silent."""

    centre: Array  # (cell, 2); where the sheet lies over the screen, if nothing was found
    radius: Array  # r.m.s.
    gain: Array
    offset: Array
    blank: Array  # in spikes/s, as all that follow
    disc: tuple[Array, Array, Array]
    period: Array
    angle: Array
    phase: Array
    periods: Array  # those that were tried
    angles: Array
    tuning: Array  # (cell, angle, phase), through the best grating
    modulated_only: Array  # gratings swing its rate, but do not raise the mean

    @property
    def silent(self) -> Array:
        return np.isnan(self.period)

    @property
    def best(self) -> tuple[Array, ...]:
        """The first numbers of `Rig.grating`."""
        return *self.disc, self.period, self.angle

    def response(self, by_phase: Array) -> Array:
        """F0 of (cell, x, phase) rates; for a cell that is only modulated, F1 above its blank."""
        f0, f1 = harmonics(by_phase)
        return np.where(self.modulated_only[:, None], f1 + self.blank[:, None], f0)

    def rates(self, firing: Array) -> Array:
        return _rates(firing, self.gain, self.offset)

    def evoked(self, firing: Array) -> Array:
        return (self.rates(firing).T - self.blank).T


def _rates(firing: Array, gain: Array, offset: Array) -> Array:
    return np.maximum(firing.T * gain + offset, 0).T


def search(rig: Rig) -> Found:
    """Discs of 2, 3 and 4 cycles, at 12 angles, within an octave of the cell's rough frequency."""
    per_degree, widest = rig.preparation.pixels_per_degree, max(rig.size)
    longest = min(max(per_degree / LOWEST_FREQUENCY, widest / 2), 4 * widest)
    periods = ladder(per_degree / LOWEST_FREQUENCY, 1, 2.2, max(longest, 4.4))
    angles = np.arange(12) * math.pi / 12 if min(rig.size) > 1 else _along_a_line(rig)
    rough = _rough_best(rig, periods, angles[::2])
    centre, radius = _fields(rig, *rough)
    is_near = ~(abs(np.log2(periods / rough[0][:, :1])) > 1.01)
    is_near |= np.isfinite(rough[0][:, 1:]).any(1, keepdims=True)  # the rough search found nothing
    period = np.where(is_near, periods, np.nan)[:, :, None] * np.ones(len(CYCLES))
    discs = rig.discs(centre, period * CYCLES, 1 / 8)
    numbers = [each.reshape(len(centre), -1, 1) for each in (*discs, period)]
    firing = rig.ask(rig.drifting, *numbers, angles, 1, frames=len(PHASES))
    gain, offset = _calibration(rig, *(np.nanmax(each, (1, 2)) for each in harmonics(firing)))
    rates, blank = _rates(firing, gain, offset), _rates(rig.blank, gain, offset)
    cells, (f0, f1) = np.arange(len(rates)), harmonics(rates.reshape(len(rates), -1, len(PHASES)))
    by_f1 = np.nanmax(f0, 1) <= blank + RESPONSIVE
    evoked = np.where(by_f1[:, None], f1, f0 - blank[:, None])
    disc, turn = np.unravel_index(np.nanargmax(evoked, 1), rates.shape[1:3])
    tuning, mask = rates[cells, disc], np.where(np.nanmax(evoked, 1) > RESPONSIVE, 1, np.nan)
    y, x, diameter, period = (each[cells, disc, 0] * mask for each in numbers)
    angle, phase = angles[turn] * mask, PHASES[tuning[cells, turn].argmax(1)] * mask
    best_grating = (y, x, diameter), period, angle, phase
    shown = periods, angles, (tuning.T * mask).T, by_f1 & (mask == 1)
    return Found(centre, radius, gain, offset, blank, *best_grating, *shown)


def require_orientations(found: Found) -> None:
    if len(found.angles) < 12:
        raise Unmeasurable("its input is one line of pixels, which cannot show an orientation")


def _along_a_line(rig: Rig) -> Array:
    return np.array([0 if rig.size[0] == 1 else math.pi / 2])


def _rough_best(rig: Rig, periods: Array, angles: Array) -> tuple[Array, Array]:
    """(cell, n) periods and angles to try: the best on the whole screen, or else every angle."""

    def draw(*numbers: float) -> Tensor:
        return rig.drifting(0, 0, WHOLE_SCREEN, *numbers, 1, phases=_QUARTERS)

    every = periods[:, None] * np.ones((len(rig.cells), 1, 1))
    firing = rig.ask(draw, every, angles, frames=len(_QUARTERS)).max(-1)
    firing = firing.reshape(len(firing), -1) - rig.blank[:, None]
    period, turn = np.unravel_index(firing.argmax(1), (len(periods), len(angles)))
    answers = _stands_out(firing.max(1), rig)
    usual = np.bincount(period[answers]).argmax() if answers.any() else len(periods) // 2
    own = np.where(np.arange(len(angles)) == 0, periods[period, None], np.nan)
    answers = answers[:, None]
    return np.where(answers, own, periods[usual]), np.where(answers, angles[turn, None], angles)


def _stands_out(evoked: Array, rig: Rig) -> Array:
    """From rounding."""
    return evoked > 1e-5 * (evoked + rig.blank)


def _fields(rig: Rig, period: Array, angle: Array) -> tuple[Array, Array]:
    """The centroid and spread of the best response to a strip of grating, in rows and in columns.

    A strip drives a cell that a small patch would leave under its threshold.
    """
    centres, variances = [], []
    over = (rig.cells[:, 2:] + 0.5) / np.array(rig.sheet_shapes)[rig.cells[:, 0], 1:]
    for axis, side in enumerate(rig.size):
        step = math.ceil(side / _STRIPS)
        places = np.arange(step - 0.5, side - 1, step) if side > 1 else np.zeros(1)

        def draw(place: float, *numbers: float, axis: int = axis, step: int = step) -> Tensor:
            inside = (torch.arange(rig.size[axis]) - place).abs() < step
            waves = rig.drifting(0, 0, WHOLE_SCREEN, *numbers, 1, phases=_QUARTERS)
            return waves.where(inside[:, None] if axis == 0 else inside, rig.grey)

        numbers: Any = places[:, None], period[:, None], angle[:, None]
        firing = rig.ask(draw, *numbers, frames=len(_QUARTERS))
        profile = np.nanmax(_peak(firing), 2) - rig.blank[:, None]
        peak = profile.max(1, keepdims=True)
        profile = np.where(profile > 0.05 * peak, profile, 0)
        total = np.where(_stands_out(peak[:, 0], rig), profile.sum(1), np.nan)
        centre = profile @ places / total
        spread = profile @ places**2 / total - centre**2
        variances.append(np.maximum(spread - (side > 1) * (4 * step**2 - 1) / 12, 0))
        centres.append(np.where(np.isnan(centre), over[:, axis] * side - 0.5, centre))
    return np.stack(centres, 1), np.sqrt(np.maximum(variances[0] + variances[1], 0.5))


def _peak(by_phase: Array) -> Array:
    """Of four phases. It is exact for a rectified linear cell, whose peak falls between them."""
    first, second = by_phase[..., :2], by_phase[..., 2:]
    swing = np.linalg.norm(first - second, axis=-1)
    return np.minimum(first, second).mean(-1) + swing


def _calibration(rig: Rig, f0: Array, f1: Array) -> tuple[Array, Array]:
    """One gain and offset for each layer, which give its median cell the macaque's rates.

    If no cell's mean rises, the swing stands in: cut off at the blank, its mean is F1 / π.
    """
    gain, offset = np.zeros(len(f0)), np.zeros(len(f0))
    for layer in np.unique(rig.cells[:, 0]):
        own = rig.cells[:, 0] == layer
        for evoked in (f0 - rig.blank, f1 / math.pi):
            least = RESPONSIVE / GREATEST * evoked[own].max()
            if (used := own & _stands_out(evoked, rig) & (evoked > least)).any():
                rest = np.median(rig.blank[used])
                gain[own] = (DRIVEN - SPONTANEOUS) / (np.median((rig.blank + evoked)[used]) - rest)
                offset[own] = SPONTANEOUS - gain[own] * rest
                break
    return gain, offset
