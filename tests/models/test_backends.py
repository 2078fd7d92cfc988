import os
import subprocess
import sys

import pytest
import torch

import laminar_torch as lt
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
    with pytest.raises(lt.InputError, match="the fused backend cannot run: .*Layer6"):
        adult(images)


def test_auto_keeps_gradients_and_precision(adult):
    images = rectangles(1, 8, 8)
    assert adult(images.clone().requires_grad_(), steps=3).layer23.requires_grad
    assert adult.requires_grad_()(images, steps=3).layer23.requires_grad
    with torch.no_grad():
        assert adult.runs_fused(images)
    assert adult.double()(images.double(), steps=3).layer23.dtype == torch.float64


def test_a_kernel_of_the_wrong_shape_never_reaches_the_compiled_loop(adult):
    adult.layer4.inhibition.weight = torch.nn.Parameter(torch.ones(3, 3, 7, 7), False)
    with pytest.raises(lt.InputError, match="odd square kernel"):
        adult(rectangles(1))


def test_importing_loads_no_heavy_dependency_and_compiled_loops_are_cached(adult):
    adult(rectangles(1), steps=1)
    script = """
import sys, torch, laminar_torch as lt
assert not {"lightning", "hydra", "numba", "matplotlib"} & set(sys.modules)
lt.load("layer23")(torch.rand(1, 1, 5, 5), steps=1)
from laminar_torch.fused.laminart import settle
assert settle.stats.cache_hits and not settle.stats.cache_misses
print(settle.stats.cache_path)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    # Outside the install, so that a read-only one is cached too.
    assert os.path.isabs(result.stdout) and not result.stdout.startswith(str(ROOT))  # noqa: PTH117


def test_an_unwritable_cache_only_costs_time(tmp_path, monkeypatch, caplog):
    from laminar_torch.fused import compilation

    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(compilation, "cache_folder", compilation.cache_folder.__wrapped__)
    assert compilation.entry_point(lambda x: x + 1)(1) == 2
    assert "set NUMBA_CACHE_DIR" in caplog.text
