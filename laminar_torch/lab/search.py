"""What comes before any protocol: each cell's field, its best grating, and its rate in spikes/s."""

import math
from typing import NamedTuple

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
_ABOVE_NOISE, _ABOVE_ROUNDING = 4, 0.01  # standard deviations; spikes/s
_STRIPS, _QUARTERS = 24, PHASES[::2]


class Found(NamedTuple):
    """Arrays by cell. Those of its best grating are NaN if it is silent."""

    centre: Array  # (cell, 2); where the sheet lies over the screen, if nothing was found
    radius: Array  # r.m.s.
    gain: Array
    offset: Array
    blank: Array  # in spikes/s, as all that follow
    faint: Array  # the least response that can be read, once a cell is known to respond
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
    rough_period, rough_angles, is_tried = _rough_best(rig, periods, angles[::2])
    centre, radius = _fields(rig, rough_period, rough_angles)
    period = np.where(is_tried, periods, np.nan).repeat(len(CYCLES), 1)
    tried = *rig.discs(centre, period * np.tile(CYCLES, len(periods)), 1 / 8), period
    firing = rig.ask(rig.drifting, *(n[..., None] for n in tried), angles, 1, frames=len(PHASES))
    gain, offset = _calibration(rig, *(np.nanmax(each, (1, 2)) for each in harmonics(firing)))
    rates, blank = _rates(firing, gain, offset), _rates(rig.blank, gain, offset)
    f0, f1 = harmonics(rates.reshape(len(rates), -1, len(PHASES)))
    least = np.maximum(RESPONSIVE, _ABOVE_NOISE * gain * rig.noise)
    by_f1 = np.nanmax(f0, 1) <= blank + least
    evoked = np.where(by_f1[:, None], f1, f0 - blank[:, None])
    cells, responds = np.arange(len(rates)), np.nanmax(evoked, 1) > least
    disc, turn = np.unravel_index(np.nanargmax(evoked, 1), rates.shape[1:3])

    def of_the_responsive(values: Array) -> Array:
        return np.where(responds, values.T, np.nan).T

    y, x, diameter, period = (of_the_responsive(each[cells, disc]) for each in tried)
    return Found(
        centre=centre,
        radius=radius,
        gain=gain,
        offset=offset,
        blank=blank,
        faint=np.maximum(_ABOVE_ROUNDING, _ABOVE_NOISE * gain * rig.noise),
        disc=(y, x, diameter),
        period=period,
        angle=of_the_responsive(angles[turn]),
        phase=of_the_responsive(PHASES[rates[cells, disc, turn].argmax(1)]),
        periods=periods,
        angles=angles,
        tuning=of_the_responsive(rates[cells, disc]),
        modulated_only=by_f1 & responds,
    )


def require_orientations(found: Found) -> None:
    if len(found.angles) < 12:
        raise Unmeasurable("its input is one line of pixels, which cannot show an orientation")


def _along_a_line(rig: Rig) -> Array:
    return np.array([0 if rig.size[0] == 1 else math.pi / 2])


def _rough_best(rig: Rig, periods: Array, angles: Array) -> tuple[Array, Array, Array]:
    """Each cell's best period on the whole screen, and which angles and periods to try.

    One that answers has only its best angle, with NaN for the rest, and the periods within an
    octave that give a tenth of its best. Others try all, and take the commonest period as best.
    """

    def draw(*numbers: float) -> Tensor:
        return rig.drifting(0, 0, WHOLE_SCREEN, *numbers, 1, phases=_QUARTERS)

    every = periods[:, None] * np.ones((len(rig.cells), 1, 1))
    firing = rig.ask(draw, every, angles, frames=len(_QUARTERS)).max(-1)
    evoked = firing.reshape(len(firing), -1) - rig.blank[:, None]
    period, turn = np.unravel_index(evoked.argmax(1), (len(periods), len(angles)))
    answered = _stands_out(evoked.max(1), rig)
    usual = np.bincount(period[answered]).argmax() if answered.any() else len(periods) // 2
    is_tried = (np.arange(len(angles)) == turn[:, None]) | ~answered[:, None]
    by_period = firing.max(2) - rig.blank[:, None]
    is_near = abs(np.arange(len(periods)) - period[:, None]) <= 1
    is_likely = is_near & (by_period >= 0.1 * by_period.max(1, keepdims=True)) | ~answered[:, None]
    return periods[np.where(answered, period, usual)], np.where(is_tried, angles, np.nan), is_likely


def _stands_out(evoked: Array, rig: Rig) -> Array:
    """From rounding, and from noise."""
    return evoked > 1e-5 * (evoked + rig.blank) + _ABOVE_NOISE * rig.noise


def _fields(rig: Rig, period: Array, angles: Array) -> tuple[Array, Array]:
    """The centroid and spread of the best response to a strip of grating, in rows and in columns.

    A strip drives a cell that a small patch would leave under its threshold. A field that is
    narrow beside the strips is mapped again with finer ones.
    """
    over = (rig.cells[:, 2:] + 0.5) / np.array(rig.sheet_shapes)[rig.cells[:, 0], 1:]
    centres, variances = over * rig.size - 0.5, np.full(over.shape, np.nan)
    for axis, side in enumerate(rig.size):
        step, around = math.ceil(side / _STRIPS), np.full(len(over), side / 2)
        while np.isfinite(around).any():
            steps = np.round(around[:, None] / step) + np.arange(_STRIPS + 1) - _STRIPS // 2
            places = np.where((steps >= 0) & (steps * step <= side), steps * step - 0.5, np.nan)
            centre, variance = _profile(rig, axis, step, places, period, angles)
            seen = np.isfinite(centre)
            centres[seen, axis], variances[seen, axis] = centre[seen], variance[seen]
            around = np.where((variance < step**2) & (step > 1), centre, np.nan)
            step = math.ceil(step / 3)
    return centres, np.sqrt(np.maximum(variances.sum(1), 0.5))


def _profile(
    rig: Rig, axis: int, step: int, places: Array, period: Array, angles: Array
) -> tuple[Array, Array]:
    """The mean and the variance of each field, from strips two steps wide at its own places."""

    def draw(place: float, *numbers: float) -> Tensor:
        inside = (torch.arange(rig.size[axis]) - place).abs() < step
        waves = rig.drifting(0, 0, WHOLE_SCREEN, *numbers, 1, phases=_QUARTERS)
        return waves.where(inside[:, None] if axis == 0 else inside, rig.grey)

    numbers = places[..., None], period[:, None, None], angles[:, None]
    firing = np.nan_to_num(_peak(rig.ask(draw, *numbers, frames=len(_QUARTERS)))).max(2)
    profile, places = firing - rig.blank[:, None], np.nan_to_num(places)
    peak = profile.max(1)
    profile = np.where(0.05 * peak + _ABOVE_NOISE * rig.noise < profile.T, profile.T, 0).T
    is_seen = _stands_out(peak, rig) & profile.any(1)
    shares = profile / np.where(is_seen, profile.sum(1), np.nan)[:, None]
    centre = (shares * places).sum(1)
    spread = (shares * places**2).sum(1) - centre**2
    return centre, np.maximum(spread - (4 * step**2 - 1) / 12, 0)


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
