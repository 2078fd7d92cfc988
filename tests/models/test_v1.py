"""The laminar V1: its equations in NumPy, its commands, and what the shipped one has grown."""

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import laminar_torch as lt
from laminar_torch.experiments.v1.physiology import trough_p
from laminar_torch.lab.curves import harmonics
from laminar_torch.models import V1
from tests.helpers import dense, same_weights


def small(**others):
    return V1.build({"size": 20, "layer4.radius": 2, "layer23.horizontal_radius": 5, **others})


def blurred(sheet, sigma):
    radius = int(np.ceil(2.5 * sigma))
    return gaussian_filter(sheet.reshape(20, 20), sigma, mode="mirror", radius=radius).ravel()


@pytest.mark.parametrize("backend", ["torch", "fused"])
def test_a_settle_follows_the_documented_equations(backend):
    model = small(mature=True, **{"layer4.gain": 30})
    model.backend, p4, p23 = backend, model.params.layer4, model.params.layer23
    for cells in (model.layer4_cells, model.layer23_cells):
        cells.threshold.weight.uniform_(-0.05, 0.05)
    state = model(torch.rand(1, *model.input_shape))
    own = {k: v.double().numpy().ravel() for k, v in model.state_dict().items()}

    def rate(name, total):
        params = getattr(model.params, name)
        above = (total - own[f"{name}.threshold.weight"]).clip(0)
        gain = np.exp(params.gain_spread * own[f"{name}.vigour"])
        return gain * above / (1 + params.saturation * above)

    def summed(order):
        fine, coarse = (each[0, order].numpy().ravel() for each in (state.lgn, state.coarse_lgn))
        share, layer = own["layer4.coarse_share"], model.layer4
        return (1 - share) * (dense(layer.fine) @ fine) + share * (dense(layer.coarse) @ coarse)

    afferent = 30 * (summed([0, 1]) - (1 - p4.imbalance * own["layer4.laxity"]) * summed([1, 0]))
    x, z, horizontal = (
        rate("layer4_cells", afferent),
        np.zeros(400),
        dense(model.layer23.horizontal),
    )
    for _ in range(model.params.settling_steps):
        surround = p4.surround_gain * own["layer4.surround_share"] * blurred(z, p4.surround_sigma)
        total = afferent * (1 + p4.centre_gain * z) / (1 + surround)
        x += model.params.relaxation * (rate("layer4_cells", total) - x)
        h = horizontal @ (z - p23.output_threshold).clip(0)
        interneurons = own["layer23.interneuron_share"] * (h - p23.interneuron_threshold).clip(0)
        total = p23.vertical_gain * blurred(x, p23.vertical_sigma) + p23.horizontal_gain * h
        total += p23.excitation_gain * blurred(z, p23.excitation_sigma)
        total -= p23.inhibition_gain * blurred(z, p23.inhibition_sigma)
        total -= p23.interneuron_gain * interneurons
        z += model.params.relaxation * (rate("layer23_cells", total) - z)
    assert interneurons.any()
    assert state.layer4.flatten().numpy() == pytest.approx(x, rel=1e-3, abs=1e-4)
    assert state.layer23.flatten().numpy() == pytest.approx(z, rel=1e-3, abs=1e-4)


def test_the_two_lgns_look_at_the_same_place():
    model = small()
    images = torch.zeros(1, *model.input_shape)
    middle = images.shape[-1] // 2
    images[..., middle + 4 : middle + 6, middle - 8 : middle - 6] = 1
    state = model(images)
    for sheet, pixels in ((state.lgn, 1), (state.coarse_lgn, 2)):
        on = sheet[0, 0]
        places = pixels * (torch.arange(len(on)) + 0.5 - len(on) / 2)
        found = [float(on.sum(axis) @ places / on.sum()) for axis in (1, 0)]
        assert found == pytest.approx([5, -7], abs=0.05)


@pytest.mark.parametrize("by_trace", [True, False])
def test_layer_4_learns_only_below_cells_that_were_active_before(by_trace):
    model = small(**{"learning.by_trace": by_trace})
    images = torch.rand(2, *model.input_shape)
    once, twice = (model.adapted(images[:count]) for count in (1, 2))
    torch.testing.assert_close(
        once.trace.weight.flatten(), 0.4 * model(images[:1]).layer23.flatten()
    )
    moved = [
        float((each.layer4.fine.weight - model.layer4.fine.weight).abs().max())
        for each in (once, twice)
    ]
    assert (moved[0] < 1e-7) == by_trace and moved[1] > 1e-6


@pytest.mark.parametrize(("stage", "picture"), [("gcal", "orientation"), ("v1", "layer4")])
def test_a_stage_resumes_exactly_and_shows_its_maps(cli, stage, picture):
    run = "train", f"stage={stage}", "model.size=12", "fraction=0.005", "reports=2"
    assert cli(*run, "out=whole")[0] == 0
    cli(*run, "out=cut", "trainer.max_steps=35")
    cli("train", "resume=cut/last.ckpt", "trainer.max_steps=57")
    assert cli("train", "resume=cut/last.ckpt")[0] == 0
    assert same_weights("whole", "cut")
    assert f"map/{picture}" in EventAccumulator("whole/tensorboard").Reload().Tags()["images"]


def test_a_batch_would_break_the_trace_so_it_is_refused(refused):
    assert "batch_size=1" in refused("train", "stage=v1", "model.size=8", "batch_size=2")


def test_the_shipped_cortex_comes_to_rest_with_simple_and_complex_cells():
    model, turns = lt.load("v1"), torch.arange(8) * torch.pi / 4
    gratings = [lt.stimuli.grating(model.input_shape[1:], 10, phase=float(each)) for each in turns]
    state, late = (model(torch.stack(gratings), steps=steps) for steps in (None, 60))
    assert (model(torch.stack(gratings), steps=61).layer23 - late.layer23).abs().max() < 1e-3
    for sheet, low, high in ((state.layer4, 1.3, 2), (state.layer23, 0, 0.7)):
        f0, f1 = harmonics(sheet.flatten(1).T.numpy())
        driven = f0 > np.quantile(f0, 0.75)
        assert low < np.median(f1[driven] / f0[driven]) < high


def test_the_test_of_a_trough_finds_the_macaques_and_no_other():
    data, random = lt.lab.scores.macaque()["modulation_ratio"], np.random.default_rng(0)
    assert trough_p(np.repeat(data.edges[:-1] + 0.1, data.counts)) < 1e-6
    flat = [trough_p(random.uniform(0, 2, 120)) for _ in range(300)]
    assert np.mean(np.less(flat, 0.05)) < 0.05
    for peak in (0.2, 1.0, 1.6):
        assert trough_p(random.normal(peak, 0.4, 1000)) > 0.5
    assert trough_p(np.array([])) == 1
