import dataclasses
import os
import subprocess
import sys

import pytest
import torch

import laminar_torch as lt
from laminar_torch import connections as c
from tests.conftest import ROOT
from tests.helpers import assert_same_state, rectangles


@pytest.mark.parametrize("method", ["euler", "exponential_euler", "rk4"])
@pytest.mark.parametrize(
    "stop",
    [
        lt.StopRule(tolerance=5e-3),
        lt.StopRule(tolerance=2e-3, norm="mean", watch="layer23", min_steps=5),
        lt.StopRule(tolerance=2e-3, norm="mean", max_steps=6),
    ],
)
def test_backends_stop_at_the_same_step_in_the_same_state(method, stop):
    overrides = {"integration": {"method": method, "dt": 0.8}}
    models = [lt.load("layer23", overrides, backend=name) for name in ("torch", "fused")]
    assert_same_state(*(model(rectangles(2, 11, 35), stop=stop) for model in models), atol=1e-4)


def test_the_second_core_changes_no_bit(adult):
    images, threads = rectangles(1, 40, 50), torch.get_num_threads()
    try:
        torch.set_num_threads(1)
        alone = adult(images, steps=30)
        torch.set_num_threads(2)
        for _ in range(20):
            assert_same_state(adult(images, steps=30), alone, atol=0)
    finally:
        torch.set_num_threads(threads)


def test_a_batch_on_several_cores_gives_each_sample_its_own_bits(adult, monkeypatch):
    monkeypatch.setattr("laminar_torch.fused.cpu.machine._BETWEEN_SIGNALS", 1)
    images, threads, stop = rectangles(17, 9, 11), torch.get_num_threads(), lt.StopRule(5e-3)
    alone = [adult(each[None], stop=stop) for each in images]
    try:
        torch.set_num_threads(2)
        together = adult(images, stop=stop)
    finally:
        torch.set_num_threads(threads)
    assert len(set(together.steps.tolist())) > 1
    assert_same_state(together, type(together)(*map(torch.cat, zip(*alone, strict=True))), atol=0)


class SilentLayer6(lt.layers.Layer6):
    def forward(self, bottom_up, feedback):
        return 0 * bottom_up


def subclass(model):
    model.layer6 = SilentLayer6(model.layer6.params)


def hook(model):
    model.layer6.register_forward_hook(lambda module, inputs, output: 0 * output)


def patch(model):
    model.layer6.forward = lambda bottom_up, feedback: 0 * bottom_up


@pytest.mark.parametrize("silence_layer6", [subclass, hook, patch])
def test_a_changed_layer_is_never_ignored(adult, silence_layer6):
    images = rectangles(1, 8, 8)
    assert adult.runs_fused(images) and adult(images, steps=3).layer6.max() > 0
    silence_layer6(adult)
    assert adult(images, steps=3).layer6.max() == 0
    adult.backend = "fused"
    assert adult(images, steps=40).layer6.max() == 0


GAINS = {"layer6": 1.0}


class TunedLayer6(lt.layers.Layer6):
    def forward(self, bottom_up, feedback):
        return GAINS["layer6"] * super().forward(bottom_up, feedback)


def change_a_global(model, monkeypatch):
    monkeypatch.setitem(GAINS, "layer6", 0.3)


def change_a_class(model, monkeypatch):
    monkeypatch.setattr(lt.layers.Layer23, "output", lambda self, z: z.relu() / 3)


def change_a_gain(model, monkeypatch):
    model.layer23.params = dataclasses.replace(model.layer23.params, layer4_gain=0.3)


def change_a_weight(model, monkeypatch):
    model.layer23.horizontal.axons.mul_(0.3)


def replace_a_weight(model, monkeypatch):
    model.layer4.inhibition.weight.data = 3 * model.layer4.inhibition.weight


@pytest.mark.parametrize(
    "change", [change_a_global, change_a_class, change_a_gain, change_a_weight, replace_a_weight]
)
def test_a_compiled_step_never_goes_stale(adult, change, monkeypatch):
    if change is change_a_global:
        adult.layer6 = TunedLayer6(adult.layer6.params)
    images = rectangles(1, 12, 12)
    before = adult(images, steps=31)
    change(adult, monkeypatch)
    after = adult(images, steps=31)
    assert adult.programs.obstacle is None and adult.programs.held()
    adult.backend = "torch"
    assert_same_state(after, adult(images, steps=31), atol=1e-4)
    assert not after.layer23.allclose(before.layer23, atol=1e-2)


def test_each_parameter_has_one_owner(adult):
    change_a_gain(adult, None)
    assert adult.params.layer23.layer4_gain == 0.3
    adult.params = dataclasses.replace(adult.params, layer23=lt.layers.Layer23Parameters())
    assert adult.layer23.params.layer4_gain == 1.25


def test_a_movie_and_a_recorder_keep_the_fast_connections(adult, monkeypatch):
    movie, recorders = lt.stimuli.pulse(rectangles(1, 9, 9)[0], offset=4)[None], []
    for backend in ("torch", "fused"):
        adult.backend = backend
        recorders.append(lt.Recorder())
        adult(movie, steps=8, recorder=recorders[-1])
        monkeypatch.setattr(torch.nn.functional, "conv2d", None)
    for name in recorders[0].recorded:
        torch.testing.assert_close(*(each[name] for each in recorders), atol=1e-5, rtol=0)


@pytest.mark.parametrize("slot", ["layer23.horizontal", "layer4.inhibition", "layer23.inhibition"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: c.LocalField((9, 8), (9, 8), 2, 2, target_channels=2),
        lambda: c.LocalField((9, 8), (9, 8), 2, 2, target_channels=2, edge="wrap"),
        lambda: c.SharedKernel(2, 5),
        lambda: c.FixedKernel(torch.ones(2, 2, 3, 5)),
        lambda: c.WideKernel(torch.ones(2, 2, 7, 7), plastic=True),
        lambda: c.DelayedKernel(torch.ones(2, 2, 3, 3), 1, 1, 1, plastic=True),
        lambda: c.Thresholds((2, 9, 8)),
    ],
)
def test_any_connection_fits_any_slot_and_learns_there(adult, slot, make):
    connection, images = make(), rectangles(2, 9, 8)
    connection.weight.copy_(0.02 * torch.rand_like(connection.weight))
    adult.set_submodule(slot, connection)
    results = []
    for backend in ("torch", "fused"):
        adult.backend, adult.compile_step = backend, True
        short = lt.StopRule(max_steps=8)
        adult.params = dataclasses.replace(adult.params, stop=short)
        results.append(adult.adapted(images))
    torch.testing.assert_close(*(each.kernels() for each in results), atol=2e-4, rtol=1e-3)
    learned = not results[1].get_submodule(slot).weight.equal(connection.weight)
    assert learned == connection.is_plastic


def test_the_fused_backend_says_why_it_cannot_run(adult):
    adult.backend = "fused"
    with pytest.raises(lt.InputError, match="the fused backend cannot run: it keeps no gradients"):
        adult(rectangles(1).requires_grad_())


def test_auto_keeps_gradients_and_precision(adult):
    images = rectangles(1, 8, 8)
    assert adult(images.clone().requires_grad_(), steps=3).layer23.requires_grad
    assert adult.requires_grad_()(images, steps=3).layer23.requires_grad
    with torch.no_grad():
        assert adult.runs_fused(images)
    assert adult.double()(images.double(), steps=3).layer23.dtype == torch.float64


def test_a_kernel_of_the_wrong_shape_never_reaches_the_compiled_loop(adult):
    adult.layer4.inhibition.weight = torch.nn.Parameter(torch.ones(3, 3, 7, 7), False)
    with pytest.raises(lt.InputError, match="expected weights of shape"):
        adult(rectangles(1))


def test_importing_loads_no_heavy_dependency_and_compiled_loops_are_cached(adult):
    adult(rectangles(1), steps=1)
    script = """
import sys, torch, laminar_torch as lt
assert not {"lightning", "hydra", "numba", "triton", "matplotlib"} & set(sys.modules)
lt.load("layer23")(torch.rand(1, 1, 5, 5), steps=1)
from laminar_torch.fused.cpu.loop import run
assert run.stats.cache_hits and not run.stats.cache_misses
print(run.stats.cache_path)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    # Outside the install, so that a read-only one is cached too.
    assert os.path.isabs(result.stdout) and not result.stdout.startswith(str(ROOT))  # noqa: PTH117


def test_an_unwritable_cache_only_costs_time(tmp_path, monkeypatch, caplog):
    from laminar_torch.fused.cpu import compilation

    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(compilation, "cache_folder", compilation.cache_folder.__wrapped__)
    assert compilation.entry_point(lambda x: x + 1)(1) == 2
    assert "set NUMBA_CACHE_DIR" in caplog.text
