import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import laminar_torch as lt
from laminar_torch.models import Lissom
from laminar_torch.models.lissom.model import PROJECTIONS
from tests.connections.test_local_field import dense
from tests.helpers import assert_same_state

CASES = [
    {"size": [13, 21], "retina": 10, "afferent.radius": 3},
    {
        "size": 18,
        "retina": 17,
        "eyes": 2,
        "afferent": {"shape": "square", "radius": 4.5, "gain": 1.3},
    },
    {
        "size": 16,
        "afferent.power": 2,
        "afferent.gain": 0.15,
        "inhibitory": {"radius": 300, "gain": 1.2},
    },
]


def spots(model, count):
    eyes, height, width = model.input_shape
    return lt.stimuli.Spots(height=height, width=width, eyes=eyes, count=2).batch(0, range(count))


@pytest.mark.parametrize("backend", ["torch", "fused"])
@pytest.mark.parametrize("overrides", CASES)
def test_both_backends_follow_the_dense_equations(backend, overrides):
    model = Lissom.build(overrides | {"excitatory.radius": 40}, seed=2)
    model.backend, params = backend, model.params
    weights = [dense(getattr(model, name)).double().numpy() for name in PROJECTIONS]
    cells, active = np.argwhere(np.ones(params.cortex_shape)), 0
    rates = [0.007, 0.002 / params.scale**2, 0.00025 / params.scale**2]
    for i, image in enumerate(spots(model, 12)):
        if i == 6:
            model.adjust({"excitatory.radius": 1})
            weights[1] *= np.linalg.norm(cells[:, None] - cells, axis=2) <= 1.5
            weights[1] /= weights[1].sum(1, keepdims=True)
        x = image.flatten().double().numpy()
        drive = params.afferent.gain * weights[0] @ x
        y = np.clip((drive - 0.1) / 0.55, 0, 1)
        for _ in range(9):
            total = drive + 0.9 * weights[1] @ y - params.inhibitory.gain * weights[2] @ y
            y = np.clip((total - 0.1) / 0.55, 0, 1)
        np.testing.assert_allclose(model(image[None]).activity.flatten(), y, atol=2e-4)
        for w, pre, rate, power in zip(
            weights, (x, y, y), rates, (params.afferent.power, 1, 1), strict=True
        ):
            w += rate * np.outer(y, pre) * (w > 0)
            w /= np.linalg.norm(w, power, axis=1, keepdims=True)
        model, active = model.adapted([image]), active + (y > 0).sum()
    assert active > 100
    for name, expected in zip(PROJECTIONS, weights, strict=True):
        np.testing.assert_allclose(dense(getattr(model, name)), expected, atol=2e-5)


def test_threads_change_no_bit():
    model, threads, results = Lissom.build({"size": [64, 70]}), torch.get_num_threads(), []
    for count in (1, 2):
        torch.set_num_threads(count)
        results.append(model.adapted(spots(model, 20)).state_dict())
    torch.set_num_threads(threads)
    torch.testing.assert_close(*results, atol=0, rtol=0)


def test_a_batch_learns_the_same_on_both_backends():
    results = []
    for backend in ("torch", "fused"):
        model = Lissom.build(CASES[1])
        model.backend, plasticity = backend, model.plasticity()
        state = model(spots(model, 3))
        for name, seen in model.coactivities(state).items():
            plasticity[name].law.accumulate(plasticity[name].weight, seen)
        plasticity["afferent"].law.step()
        results.append((state, model.state_dict()))
    assert_same_state(results[0][0], results[1][0], atol=1e-4)
    torch.testing.assert_close(results[0][1], results[1][1], atol=1e-5, rtol=0)


def test_the_torch_path_holds_no_dense_matrix():
    class Largest(TorchDispatchMode):
        size = 0

        def __torch_dispatch__(self, function, types, arguments=(), keywords=None):
            result = function(*arguments, **(keywords or {}))
            if isinstance(result, torch.Tensor) and not function.is_view:
                self.size = max(self.size, result.numel())
            return result

    model = Lissom.build({"size": 96, "settling_steps": 1})
    model.backend = "torch"
    with Largest() as largest:
        model.adapted(spots(model, 1))
    assert 0 < largest.size <= model.inhibitory.weight.numel() < 96**4 / 4


def test_damage_and_adaptation_leave_the_original_alone():
    model, bar = lt.load("lissom_orientation"), lt.stimuli.spot((24, 24))
    before = model(bar[None])
    dead = before.activity[0, 0] > 0.5
    assert dead.any() and not model.with_lesion(dead)(bar[None]).activity[0, 0, dead].any()
    blind = model.with_scotoma(bar > 0.05)
    assert not blind(bar[None]).activity.any()
    assert_same_state(blind.with_scotoma(None)(bar[None]), before, atol=0)
    adapted = model.adapted([bar] * 50, {"afferent": 0, "excitatory": 0})
    assert adapted(bar[None]).activity.sum() < 0.9 * before.activity.sum()
    assert adapted.params == model.params and adapted.afferent.weight.equal(model.afferent.weight)
    assert_same_state(model(bar[None]), before, atol=0)


def test_it_adapts_to_images_that_are_drawn_in_one_buffer():
    model = Lissom.build(CASES[0])
    images = spots(model, 3)
    buffer = torch.empty_like(images[0])
    found = model.adapted(buffer.copy_(each) for each in images)
    torch.testing.assert_close(
        found.state_dict(), model.adapted(images).state_dict(), atol=0, rtol=0
    )


def test_it_records_and_goes_on_from_a_state():
    model, recorder = Lissom.build(CASES[0]), lt.Recorder()
    images = spots(model, 2)
    whole = model(images, recorder=recorder)
    torch.testing.assert_close(recorder["activity"][0], model(images, steps=0).activity)
    resumed = model(images, steps=5, initial=model(images, steps=4))
    torch.testing.assert_close(resumed.activity, whole.activity, atol=1e-4, rtol=0)


def test_bad_input_is_named():
    with pytest.raises(lt.InputError, match=r"needs about [\d,.]+ GB.*lower model.size"):
        Lissom.build({"size": 2000})
    model = Lissom.build(CASES[0])
    with pytest.raises(lt.InputError, match=r"\(batch, 1, 10, 16\)"):
        model(torch.zeros(1, 1, 16, 10))
    with pytest.raises(lt.InputError, match="steps=-1"):
        model(torch.zeros(1, 1, 10, 16), steps=-1)
    with pytest.raises(lt.InputError, match=r"mask of shape \(13, 21\)"):
        model.with_lesion(torch.zeros(3, 3))


def test_a_second_lesion_adds_to_the_first():
    first, second = torch.zeros(2, 13, 21, dtype=torch.bool)
    first[:3], second[:, :4] = True, True
    model = Lissom.build(CASES[0]).with_lesion(first).with_lesion(second)
    assert (model(torch.ones(1, *model.input_shape)).activity[0, 0] == 0).equal(first | second)


def test_the_pruning_threshold_is_rescaled_as_the_weights_are():
    model = Lissom.build({"size": 24})
    before = model.inhibitory.weight.clone()
    model.adjust({"prune": 0.00015})
    # A cell has (192 / 24)² times fewer connections, each as many times stronger.
    kept = before >= 0.00015 * 64
    assert 0 < kept.sum() < before.count_nonzero() and (model.inhibitory.weight > 0).equal(kept)
