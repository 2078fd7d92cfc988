"""Both backends against the literal transcription, on random shapes and parameters."""

import numpy as np
import pytest
import torch

from laminar_torch.models import Laminart
from tests.reference import Reference

STEPS = 7


def random_case(seed):
    random = np.random.default_rng(seed)

    def near(value):
        return float(value * random.uniform(0.7, 1.3))

    def one_of(*values):
        return values[random.integers(len(values))]

    model = Laminart.build(
        {
            "orientations": 1 + seed % 4,
            "retina.surround_sigma": near(1),
            "lgn": {
                "speed": near(0.25),
                "centre_gain": near(1.5),
                "surround_gain": near(0.075),
                "surround_sigma": near(1),
            },
            "simple": {
                "sigma": near(0.5),
                "odd_gain": near(10),
                "even_gain": near(3) if seed % 5 else 0.3,
                "shift": one_of(0, 0.5, 0.3),
                "rectify": bool(seed % 5),
            },
            "layer6": {"input_gain": near(0.5), "feedback_gain": near(2)},
            "layer4": {"layer6_gain": near(2), "diameter": one_of(3, 5, 7)},
            "layer4_interneurons": {
                "speed": near(0.25),
                "layer6_gain": near(2),
                "diameter": one_of(4, 7, 9),
            },
            "layer23": {
                "speed": near(0.25),
                "threshold": near(0.1),
                "layer4_gain": near(1.25),
                "diameter": one_of(5, 11, 19),
            },
            "layer23_interneurons.speed": near(0.25),
            "integration": {"method": one_of("rk4", "rk4", "euler"), "dt": near(0.7)},
            "learning": {
                "axon_rate": near(0.25),
                "axon_resources": near(44),
                "axon_competition": near(0.1),
                "length_gain": near(6),
                "gradient_width": near(8),
                "synapse_rate": near(0.5),
                "contact_margin": near(0.05),
                "inhibitory_rate": near(0.1),
                "layer4_inhibition_gain": near(6),
                "layer23_inhibition_gain": near(1.5),
                "clip_layer4_inhibition": one_of(True, False),
            },
        }
    )
    totals = {"U": 20, "V": 8, "W_plus": 2, "W_minus": 2, "T_plus": 0.5, "T_minus": 0.4}
    windows = {p: m.window for m in model.modules() for p in m.parameters(recurse=False)}
    for name, (weight, _) in model.plasticity().items():
        values = torch.tensor(random.random(weight.shape) ** 2) * windows[weight]
        weight.copy_(values * totals[name] * len(weight) / values.sum())
    height, width = [(9, 8), (1, 35), (2, 13), (3, 66), (12, 11), (5, 32)][seed % 6]
    image = torch.tensor(random.uniform(0, 2, (1, 1, height, width)), dtype=torch.float32)
    return model, image, one_of("wrap", "reflect")


@pytest.mark.parametrize("backend", ["torch", "fused"])
@pytest.mark.parametrize("seed", range(12))
def test_settling_and_learning_follow_the_equations(seed, backend):
    model, image, boundary = random_case(seed)
    model.backend = backend
    before = model.kernels()
    reference = Reference(model.params, before, *image.shape[2:], boundary)
    expected = reference.settle(image, STEPS)
    assert expected["horizontal"].max() > 0.01, "the case must exercise layer 2/3"

    state = model(image, steps=STEPS, boundary=boundary)
    for name, values in expected.items():
        actual = getattr(state, name)[0].flatten(1)
        np.testing.assert_allclose(actual, values, atol=2e-5, rtol=2e-5, err_msg=name)

    plasticity, coactivities = model.plasticity(), model.coactivities(state, boundary)
    for name, (weight, law) in plasticity.items():
        law.accumulate(weight, coactivities[name])
    for _, law in plasticity.values():
        law.step()
    after = model.kernels()
    for name, values in reference.learn(expected).items():
        change = values - before[name].double().numpy()
        assert np.abs(change).max() > 1e-5, f"the case must change {name}"
        np.testing.assert_allclose(after[name] - before[name], change, 1e-4, 5e-7, err_msg=name)
