"""What the lab takes, what it refuses, and that it changes nothing."""

import copy

import numpy as np
import pytest
import torch
import torchvision

import laminar_torch as lt
from laminar_torch.lab import sampling
from tests.lab import known_cells as known
from tests.lab.known_cells import ANGLES, PER_DEGREE


def measure(subject, protocols="orientation", **options):
    if not isinstance(subject, lt.models.Circuit):
        options = {"shape": known.SHAPE, "pixels_per_degree": PER_DEGREE} | options
    return lt.lab.characterise(subject, protocols=protocols, progress=False, **options)


def test_a_convolution_s_copies_are_measured_once_and_as_they_would_be_alone(monkeypatch):
    cells = measure(known.convolution(2), "all", cells=10, shape=(57, 57))
    assert dict(cells.sizes) == {"cell": 10} and cells.distinct_cells == 4
    assert len(set(zip(*(cells[k].values for k in ("channel", "y", "x")), strict=True))) == 10
    np.testing.assert_allclose(cells.field_x * PER_DEGREE, 2 * cells.x + 9.5, atol=0.2)
    np.testing.assert_allclose(cells.field_y * PER_DEGREE, 2 * cells.y + 9.5, atol=0.2)
    monkeypatch.setattr(sampling, "_strides", lambda *_: {})
    alone = measure(known.convolution(2), cells=12, shape=(57, 57))
    assert alone.distinct_cells == 12
    for each in (cells, alone):
        np.testing.assert_allclose(
            (each.orientation + 9) % 180 - 9, np.take(ANGLES, each.channel), atol=1
        )


@pytest.mark.parametrize("axis", [2, 3])
def test_cells_that_differ_from_place_to_place_are_not_taken_for_copies(axis):
    filters = known.convolution()
    is_odd = (torch.arange(31) % 2 == 1).view(-1, *[1] * (3 - axis))
    cells = measure(lambda x: torch.where(is_odd, *filters(x)[:, 1:3].split(1, 1)), cells=8)
    expected = np.where(cells["yx"[axis - 2]] % 2, ANGLES[1], ANGLES[2])
    np.testing.assert_allclose(cells.orientation, expected, atol=1)


def test_silent_cells_are_silent_and_not_untuned():
    simple = known.Cells("simple")
    gains = torch.tensor([1, 0, 1, 0]).view(4, 1, 1)
    cells = measure(lambda x: simple(x) * gains + (torch.arange(4) == 3).view(4, 1, 1), "all")
    assert cells.silent.values.tolist() == [False, True, False, True]
    unknown = cells.isel(cell=cells.silent).drop_vars(
        ["silent", "modulated_only", "spontaneous_rate"]
    )
    assert unknown.to_array().isnull().all()
    heard, every = lt.lab.score(cells.isel(cell=~cells.silent)), lt.lab.score(cells)
    assert every["properties"] == heard["properties"] and every["silent"] == 2


def test_a_noisy_model_is_averaged_and_its_dead_cells_are_still_silent():
    simple, gains = known.Cells("simple", side=25), torch.tensor([1, 0, 1, 0]).view(4, 1, 1)
    cells = measure(
        lambda x: simple(x) * gains + 0.05 * torch.randn(len(x), 4, 1, 1), shape=(25, 25)
    )
    assert cells.trials == 20 and cells.silent.values.tolist() == [False, True, False, True]
    assert abs(cells.orientation[2] - ANGLES[2]) < 2


def test_a_small_field_is_found_on_a_large_screen():
    def edge(images):
        return (images[..., 103:106, 87] - images[..., 103:106, 89]).sum(-1)[..., None, None]

    cells = measure(edge, "phase", shape=(224, 224))
    np.testing.assert_allclose(cells.field_y * PER_DEGREE, 104.5, atol=0.1)
    np.testing.assert_allclose(cells.field_x * PER_DEGREE, 88.5, atol=0.1)
    assert 0.8 < cells.field_radius * PER_DEGREE < 1.6


@pytest.mark.parametrize(("side", "shape"), [(31, (48, 64)), (31, (32, 32)), (11, (16, 16))])
def test_a_padded_convolution_of_raw_light_is_still_copies(side, shape):
    """It is never cut off, so the screen's edge changes its blank and nothing that is evoked."""
    layer = torch.nn.Conv2d(1, 2, side, padding="same", bias=False)
    layer.weight.data.abs_()
    assert measure(layer, "phase", shape=shape, cells=8).distinct_cells == 2


class InPlace(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("filters", known.gabors(19).imag.double().expand(-1, 3, -1, -1))

    def forward(self, images):
        images -= 0.5
        assert images.shape[1] == 3
        return torch.nn.functional.conv2d(images, self.filters + 0.001)


def test_a_module_that_edits_its_rgb_input_and_keeps_doubles_in_a_buffer():
    module = InPlace()
    own, safe = (
        measure(each, shape=(19, 19)) for each in (module, lambda x: module(x.double().clone()))
    )
    np.testing.assert_allclose(own.circular_variance, safe.circular_variance)


def test_a_sheet_that_never_answers_scores_nothing():
    cells = measure(lambda x: 0 * x + 1, "all", cells=5)
    assert cells.silent.all() and lt.lab.score(cells)["mean"] == 0


def test_a_cell_whose_mean_never_rises_is_still_measured():
    simple, biased = known.Cells("simple"), known.Cells("biased", [30.0])
    cells = measure(lambda x: torch.cat([simple(x), biased(x)], 1))
    assert cells.modulated_only.values.tolist() == [False] * 4 + [True]
    for each in (cells[{"cell": 4}], measure(biased)):
        assert not each.silent and abs(each.orientation - 30) < 1


def test_a_torchvision_layer_is_measured_and_left_as_it_was():
    net = torchvision.models.resnet18()
    before, state = copy.deepcopy(net.state_dict()), torch.get_rng_state()
    cells = measure(net, layer="relu", shape=(32, 32), cells=6)
    assert set(cells.layer.values) == {"relu"} and cells.orientation.count() > 0
    assert net.bn1.training and not net.relu._forward_hooks and state.equal(torch.get_rng_state())
    torch.testing.assert_close(net.state_dict(), before, rtol=0, atol=0)


@pytest.mark.parametrize("per_degree", [1, 8, 100])
def test_the_scale_moves_the_units_and_not_the_tuning(per_degree):
    cells = measure(
        known.Cells("simple"), ["orientation", "frequency"], pixels_per_degree=per_degree
    )
    np.testing.assert_allclose(per_degree / cells.frequency, known.PERIOD, rtol=0.08)
    np.testing.assert_allclose(cells.orientation[1:], ANGLES[1:], atol=1)


@pytest.mark.parametrize(
    ("name", "layers"),
    [
        ("layer23", ["layer23", "layer4", "layer6"]),
        ("lissom_ocular", ["activity"]),
        ("columns", ["layer4", "layer6", "layer23"]),
        ("slissom", ["spikes"]),
    ],
)
def test_our_models_know_their_layers_and_scale(name, layers):
    cells = measure(lt.load(name), ["orientation", "latency"], cells=3)
    assert list(dict.fromkeys(cells.layer.values)) == layers and cells.scale_source
    assert cells.latency.count() > 0 and cells.latency_ms.count() == 0


@pytest.mark.parametrize("name", lt.checkpoint.shipped())
def test_each_shipped_model_states_its_scale(name):
    scale = lt.load(name).scale
    assert 4 < scale.pixels_per_degree < 50 and scale.source and scale.luminance > 0


def test_the_dead_are_silent():
    model = lt.load("lissom_orientation").with_intervention(silence="activity", radius=9)
    cells = measure(model, cells=8)
    dead = model.dead("activity", (48, 48)).numpy()[cells.y, cells.x]
    assert 0 < dead.sum() < 8 and cells.silent[dead].all() and not cells.silent[~dead].all()


def test_a_ring_has_no_orientations_but_has_its_time_in_ms(caplog):
    cells = measure(lt.load("synchrony"), ["orientation", "latency"], layer="layer4", cells=2)
    assert "one line of pixels" in caplog.text and cells.orientation.isnull().all()
    assert ((cells.latency_ms > 1) & (cells.latency_ms < 70)).all()


def test_a_sheet_too_small_for_a_protocol_says_so_and_the_rest_run():
    cells = measure(known.Cells("simple", side=13), "all", shape=(13, 13))
    said = [line.split()[0] for line in cells.not_measured.splitlines()]
    assert (
        said == ["size", "flankers", "latency", "connections"] and "13 pixels" in cells.not_measured
    )
    assert cells.suppression_index.isnull().all() and cells.c50.notnull().all()


@pytest.mark.parametrize(
    ("subject", "options", "words"),
    [
        ("layer23", {"layer": "layer32"}, "did you mean 'layer23'"),
        ("lissom_orientation", {"shape": (30, 30)}, "24"),
        ("layer23", {"cells": 10**6}, "cells .* 5000"),
        ("layer23", {"protocols": "sise"}, "did you mean 'size'"),
        ("layer23", {"shape": (4000, 4000)}, "up to 1024"),
        (known.convolution(), {"shape": None}, "give shape="),
        (known.convolution(), {"shape": (5, 5)}, "cannot take images of shape"),
        (known.convolution(), {"pixels_per_degree": None}, "give pixels_per_degree="),
        (known.convolution(), {"layer": "conv"}, "choose from: 0, 1, output"),
        (torch.nn.Flatten(), {}, "choose another with layer="),
        (lambda x: x / 0, {}, "not finite"),
        (None, {}, "expected a model"),
    ],
)
def test_bad_requests(subject, options, words):
    with pytest.raises(lt.LaminarError, match=words):
        measure(lt.load(subject) if isinstance(subject, str) else subject, **options)
