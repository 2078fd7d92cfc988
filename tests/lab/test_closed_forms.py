"""Each protocol against an answer that is known. `pytest -rP` prints the errors."""

import functools
import math
from typing import NamedTuple

import numpy as np
import pytest
import torch

import laminar_torch as lt
from laminar_torch.connections import Kernel, LocalField
from laminar_torch.models import Circuit, Scale
from laminar_torch.parameters import parameters
from tests.lab import known_cells as known
from tests.lab.known_cells import ANGLES, FREQUENCY, HALF, PER_DEGREE, PERIOD, POOL_SIGMA, SIGMA

REST, EVOKED = 0.82, 33.8 - 0.82


def measure(subject, shape=known.SHAPE, **options):
    return lt.lab.characterise(subject, None, shape, PER_DEGREE, progress=False, **options)


@functools.cache
def measured(kind):
    return measure(known.Cells(kind), curves=True)


def close(name, found, expected, within):
    error = np.abs(np.asarray(found) - np.asarray(expected)).max()
    print(f"{name}: {np.asarray(expected).mean():.3g} expected, largest error {error:.2g}")
    assert error < within


def half_way(x, y):
    """The two x at which a curve with one peak is at 0.707 of it."""
    inside = x[y >= 0.707 * y.max()]
    return float(inside[0]), float(inside[-1])


def smoothed(curve, x, step, weight):
    return (curve(x) + weight * (curve(x - step) + curve(x + step))) / (1 + 2 * weight)


@pytest.mark.parametrize(("kind", "power"), [("simple", 1), ("energy", 2)])
def test_orientation(kind, power):
    cells, angles = measured(kind), torch.linspace(-math.pi / 2, math.pi / 2, 1801)[1:]
    close("orientation", (cells.orientation - ANGLES + 90) % 180, 90, 0.5)
    close("peak orientation", (cells.peak_orientation - ANGLES + 90) % 180, 90, 1.5)
    # A simple cell's spontaneous rate lies under its whole curve, as it is cut off before that.
    scale = known.gain(1, torch.tensor(0.0)) ** power

    def curve(apart):
        return REST + EVOKED * known.gain(1, apart) ** power / scale

    variance = 1 - (curve(angles) * (2 * angles).cos()).sum() / curve(angles).sum()
    low, high = half_way(angles.rad2deg(), smoothed(curve, angles, math.pi / 12, 0.4))
    close("circular variance", cells.circular_variance, variance, 0.02)
    close("bandwidth, degrees", cells.orientation_bandwidth, (high - low) / 2, 1.5)
    close("orthogonal ratio", cells.orthogonal_ratio, REST / 33.8, 0.01)
    assert cells.orientation_selective.all()


@pytest.mark.parametrize(("kind", "power"), [("simple", 1), ("energy", 2)])
def test_frequency(kind, power):
    cells, octaves = measured(kind), torch.linspace(-3, 2, 2001)

    def curve(at):
        return REST + EVOKED * known.gain(2**at, torch.tensor(0.0)) ** power

    low, high = half_way(octaves, smoothed(curve, octaves, 0.25, 0.2))
    close("frequency, octaves", np.log2(cells.frequency / FREQUENCY), 0, 0.08)
    close("bandwidth, %", cells.frequency_bandwidth, 100 * 2 ** (low - high), 3)


def test_phase():
    close("F1/F0, simple", measured("simple").modulation_ratio, math.pi / 2 * EVOKED / 33.8, 0.09)
    close("F1/F0, energy", measured("energy").modulation_ratio, 0, 0.01)


def share_within(diameter, sigma):
    return 1 - np.exp(-(diameter**2) / (8 * sigma**2))


def test_size():
    cells = measured("normalised")
    pixels = cells.diameter.values * PER_DEGREE
    curve = share_within(pixels, SIGMA) ** 2 / (HALF**2 + share_within(pixels, POOL_SIGMA))
    close("suppression index", cells.suppression_index, 1 - curve[-1] / curve.max(), 0.03)
    summation, ended = np.argmax(curve >= 0.95 * curve.max()), curve <= 1.05 * curve[-1]
    ended = curve.argmax() + np.argmax(ended[curve.argmax() :])
    close("summation, degrees", cells.summation_diameter, cells.diameter[summation], 1e-6)
    close("surround, degrees", cells.surround_diameter, cells.diameter[ended], 1e-6)
    close("suppression index, energy", measured("energy").suppression_index, 0, 0.01)
    assert measured("energy").surround_diameter.isnull().all()


def pooled_share(cells):
    return share_within(cells.grating_diameter * PER_DEGREE, POOL_SIGMA)


def test_contrast():
    cells = measured("normalised")
    close("c50", cells.c50, HALF / np.sqrt(pooled_share(cells)), 0.02)
    close("exponent", cells.contrast_exponent, 2, 0.01)
    close("width at low contrast", cells.low_contrast_width, 1, 0.05)
    for kind, power in (("simple", 1), ("energy", 2)):
        close(f"exponent, {kind}", measured(kind).contrast_exponent, power, 0.02)
        assert (measured(kind).c50 > 10).all()


def test_a_threshold_narrows_tuning_at_low_contrast():
    cells = known.Cells("simple")
    narrowed = measure(lambda x: (cells(x) - 0.18).relu(), protocols="contrast").low_contrast_width
    assert (narrowed < 0.75).all()


def test_cross_orientation():
    cells = measured("normalised")
    test = 0.25 * pooled_share(cells)
    close("suppression", cells.cross_suppression, test / (HALF**2 + 2 * test), 0.02)
    close("suppression, simple", measured("simple").cross_suppression, 0, 0.01)


def facilitation(cell, angle, radius, turn):
    """What the manual defines, at each of the eight phases that the lab may have found best."""
    y, x = torch.meshgrid(*[torch.arange(49.0) - 24] * 2, indexing="ij")
    radius = round(2 * max(radius, 0.4 * PERIOD)) / 2
    phases = torch.arange(8).view(8, 1, 1, 1) * math.pi / 4

    def patch(along, own):
        dy, dx = y + along * math.cos(angle), x - along * math.sin(angle)
        wave = 2 * math.pi * (dx * math.cos(own) + dy * math.sin(own)) / PERIOD + phases
        return wave.cos() * torch.exp(-(dx**2 + dy**2) / (2 * (0.6 * radius) ** 2))

    target = 0.5 * patch(0, angle)
    both = sum(patch(3 * way * radius, angle + turn) for way in (-1, 1))
    alone, flanked, flankers = (cell((1 + each) / 2) for each in (target, target + both, both))
    return ((flanked - flankers - alone) / (flanked - flankers + alone)).flatten()


@pytest.mark.parametrize(
    ("cell", "angle"),
    [*((known.Cells("normalised", [n]), n) for n in (0, 30, 105)), (known.flanked_by_its_like, 0)],
)
def test_flankers(cell, angle):
    found = measure(cell, protocols="flankers")
    for name, turn in (("collinear", 0), ("orthogonal", math.pi / 2)):
        own = found[f"{name}_facilitation"].item()
        exact = facilitation(
            cell, math.radians(angle), found.field_radius.item() * PER_DEGREE, turn
        )
        close(f"{name} flankers", own, exact[(exact - own).abs().argmin()], 1e-3)


def test_flankers_do_nothing_to_a_linear_cell():
    close("collinear flankers, simple", measured("simple").collinear_facilitation, 0, 0.01)


def test_reverse_correlation():
    cells = measured("simple")
    rows, columns = ((cells[k] * PER_DEGREE - 0.5).round().astype(int) for k in ("down", "across"))
    filters = known.gabors(49).imag[:, 0].numpy()[:, rows][:, :, columns]
    pairs = zip(cells.receptive_field.values, filters, strict=True)
    close("correlation", [np.corrcoef(a.ravel(), b.ravel())[0, 1] for a, b in pairs], 1, 0.001)
    close("linearity, simple", cells.linearity, 1 / (2 - 2 / math.pi), 0.03)
    close("linearity, energy", measured("energy").linearity, 0, 1e-6)


def test_each_field_is_found_and_the_stimuli_are_centred_on_it():
    centres = [(0, 0), (-7.5, 3), (6, -8), (2.3, 9.1)]
    cells = measure(known.Cells("normalised", [30.0], centres, 65), (65, 65), protocols="size")
    found = np.stack([cells.field_y, cells.field_x], 1) * PER_DEGREE - 32.5
    close("centre, pixels", found, centres, 0.2)
    expected = measured("normalised").suppression_index[1]
    close("suppression index off the middle", cells.suppression_index, expected, 0.04)


@parameters
class Leak:
    tau: float = 10.0


class State(NamedTuple):
    activity: torch.Tensor
    converged: torch.Tensor
    steps: torch.Tensor


class Leaky(Circuit):
    """Simple cells at 0°, 45°, 90° and 135° that charge with a time constant."""

    Parameters, State = Leak, State
    scale, ending = Scale(PER_DEGREE, milliseconds=2.0, screen=40), 1

    def __init__(self, horizontal=None):
        super().__init__()
        self.filters = Kernel(known.gabors(19, [0, 45, 90, 135]).imag.contiguous())
        self.horizontal = horizontal

    def sense(self, images, boundary):
        return self.filters(images).relu()

    def begin(self, drive):
        return torch.zeros_like(drive)

    def step(self, now, drive, boundary):
        return now.lerp(drive, 1 - math.exp(-1 / self.params.tau))

    def finish(self, now, drive, boundary):
        return {"activity": now}

    def long_range(self, layer):
        return self.horizontal


def test_latency():
    cells = lt.lab.characterise(Leaky(), cells=4, protocols="latency", progress=False)
    close("latency, ms", cells.latency_ms, 20 * math.log(2), 0.05)


def test_a_smooth_map_is_not_taken_for_copies():
    class Turning(Leaky):
        scale = Scale(PER_DEGREE, screen=40)

        def sense(self, images, boundary):
            turn = (torch.arange(40) - 20) * math.radians(3)
            first, second = self.filters(images).split(1, 1)[:2]
            return (turn.cos() * first + turn.sin() * second).relu()

    options = {"cells": 3, "protocols": "phase", "progress": False}
    assert lt.lab.characterise(Turning(), **options).distinct_cells == 3


@pytest.mark.parametrize(("is_shared", "count"), [(True, 4), (True, 1), (False, 4)])
def test_connections(is_shared, count):
    """Like cells have three times the weight. So do places near a cell's axis, four times."""
    y, x = torch.meshgrid(*[torch.arange(-6.0, 7)] * 2, indexing="ij")
    axes = torch.arange(4)[:, None, None] * math.pi / 4
    on_axis = (x * axes.sin() - y * axes.cos()).abs() > x.hypot(y) * math.cos(math.radians(40))
    weights = (1 + 2 * torch.eye(4))[..., None, None] * (1 + 3 * on_axis[:, None])
    horizontal = Kernel(weights)
    if not is_shared:
        horizontal = LocalField((40, 40), (40, 40), 6, 4, target_channels=4)
        horizontal.sheets().copy_(weights[:, None, None])
    model = Leaky(horizontal)
    model.scale = model.scale._replace(milliseconds=None)
    cells = lt.lab.characterise(model, cells=count, protocols="connections", progress=False)
    close("like share", cells.like_share, 3 / 6, 1e-4)
    close("like share by chance", cells.like_share_by_chance, 1 / 4, 1e-4)
    close("axial share", cells.axial_share, 4 / 5, 1e-4)
