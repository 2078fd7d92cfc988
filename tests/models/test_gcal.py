"""GCAL and its parts, against the paper's equations in NumPy."""

import math

import numpy as np
import pytest
import torch
from scipy.signal import correlate2d

import laminar_torch as lt
from laminar_torch.experiments.gcal.quality import density_by_fit, quality
from laminar_torch.experiments.maps import random_map, similarity
from laminar_torch.models import Gcal
from laminar_torch.models.gcal import FIELDS
from tests.helpers import dense


def blurred(sheet, sigma, radius):
    squares = np.add.outer(*[np.arange(-radius, radius + 1) ** 2] * 2)
    kernel = np.exp(-squares / (2 * sigma**2)) * (squares < (radius + 0.5) ** 2)
    return correlate2d(sheet, kernel / kernel.sum(), "valid")


def lgn_by_the_paper(image, gain_control):
    drive = 13.98 * (blurred(image, 24 * 0.036925, 9) - blurred(image, 24 * 0.1477, 9))
    first = np.stack([drive, -drive]).clip(0)
    pooled = np.stack([blurred(each / 0.11, 3, 6) for each in first])
    return first[:, 6:-6, 6:-6] / (0.11 + 0.6 * pooled if gain_control else 1)


@pytest.mark.parametrize("backend", ["torch", "fused"])
@pytest.mark.parametrize("gain_control", [True, False])
def test_three_iterations_follow_the_paper(backend, gain_control):
    lgn = {"gain_control": gain_control, "threshold": 0}
    model = Gcal.build({"size": 12, "area": 0.25, "lgn": lgn, "threshold.initial": 0.05})
    model.backend, images = backend, torch.rand(3, *model.input_shape) ** 4
    weights = {name: dense(getattr(model, name)) for name in FIELDS}
    threshold, mean = np.full(144, 0.05), np.full(144, 0.024)
    taps = {"afferent": 24 * 0.27083, "inhibitory": 48 * 0.22917}
    for image in images[:, 0].double().numpy():
        seen, y = lgn_by_the_paper(image, gain_control).ravel(), np.zeros(144)
        for _ in range(16):
            lateral = (1.7 * weights["excitatory"] - 1.4 * weights["inhibitory"]) @ y
            y = (1.5 * weights["afferent"] @ seen + lateral - threshold).clip(0)
        for name, rate, pre in (("afferent", 0.1, seen), ("inhibitory", 0.3, y)):
            grown = weights[name] + rate / (math.pi * taps[name] ** 2) * np.outer(y, pre)
            grown *= weights[name] > 0
            weights[name] = grown / grown.sum(1, keepdims=True)
        mean = 0.009 * y + 0.991 * mean
        threshold += 0.01 * (mean - 0.024)
    adapted = model.adapted(images)
    for name in taps:
        before = dense(getattr(model, name))
        change, expected = dense(getattr(adapted, name)) - before, weights[name] - before
        assert np.linalg.norm(change - expected) < 0.01 * np.linalg.norm(expected)
    found = adapted.threshold.weight.flatten().numpy()
    assert found - 0.05 == pytest.approx(threshold - 0.05, rel=1e-2, abs=2e-8)


def test_no_afferent_field_is_cut_off():
    counts = Gcal.build({"size": 24}).afferent.weight.count_nonzero((2, 3, 4))
    assert counts.min() == counts.max()


def test_gain_control_flattens_the_response_to_contrast():
    def growth(gain_control):
        lgn = lt.layers.OnOffLGN(lt.layers.OnOffLGNParameters(gain_control=gain_control))
        low, high = (lt.stimuli.grating((40, 40), 10, contrast=c)[None] for c in (0.25, 1))
        return float(lgn(high).max() / lgn(low).max())

    assert growth(False) == pytest.approx(4, rel=1e-3) and growth(True) < 1.1


def test_an_even_screen_leaves_the_lgn_silent():
    model = Gcal.build({"size": 8})
    assert not model(torch.full((1, *model.input_shape), 0.7)).lgn.any()


def test_homeostasis_brings_each_cell_to_its_own_target():
    cells, target = lt.connections.Thresholds((1, 1, 3)), torch.tensor([0.02, 0.08, 0.18])
    law = lt.optim.Homeostasis(cells.parameters(), 0.2, target, smoothing=0.5)
    given = torch.linspace(0, 1, 500).view(-1, 1, 1, 1).expand(-1, 1, 1, 3)
    for _ in range(200):
        law.observe(cells, given, cells(given).relu())
        law.step()
    # A uniform input leaves a mean of (1 − θ)² / 2.
    assert cells.weight.flatten().tolist() == pytest.approx([0.8, 0.6, 0.4], abs=3e-3)
    kernel = lt.connections.SharedKernel(1, 3)
    with pytest.raises(lt.InputError, match="cannot train"):
        lt.optim.Homeostasis(kernel.parameters(), 0.1, 0.1).observe(kernel, given, given)


def test_our_pinwheel_density_is_true_on_random_maps_and_the_papers_reads_high():
    maps = [random_map((99, 99), 99 / 4.3, seed) for seed in range(30)]
    ours, theirs = (
        [f(each) for each in maps] for f in (lt.analysis.pinwheel_density, density_by_fit)
    )
    assert np.mean(ours) == pytest.approx(math.pi, rel=0.05)
    assert np.median(theirs) > 1.07 * math.pi
    assert quality(math.pi) == pytest.approx(1) and quality(0) == 0
    assert similarity(maps[0], maps[0]) == 1
    assert np.mean([similarity(maps[0], each) for each in maps[1:]]) == pytest.approx(0, abs=0.04)
