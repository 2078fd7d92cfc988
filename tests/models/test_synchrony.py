import math

import numpy as np
import pytest
import torch

import laminar_torch as lt
from laminar_torch.errors import InputError, LaminarError
from laminar_torch.experiments import Subject
from laminar_torch.experiments.synchrony import contours, paper, rhythm
from laminar_torch.models.synchrony.model import POPULATIONS, Synchrony
from tests.helpers import assert_same_state


def literal(params, lgn, first, steps):
    """Eq. 1–6, cell by cell, from a constant past. Delays are whole steps."""
    dt, n, four, two = params.integration.dt, params.size, params.layer4, params.layer23
    history = [first]

    def past(row, i, j=0):
        ago = round((params.delays.synaptic + params.delays.axonal * abs(j)) / dt)
        return max(history[max(len(history) - 1 - ago, 0)][row, (i + j) % n], 0)

    def summed(row, i, offsets, sigma):
        scale = 2 * math.pi * sigma**2 if params.prefactor else 1
        return sum(math.exp(-(j**2) / 2 / sigma**2) / scale * past(row, i, j) for j in offsets)

    taus = [params.layer6.tau, four.tau, four.interneuron_tau, two.tau, *[two.interneuron_tau] * 2]
    for _ in range(steps):
        now = history[-1].copy()
        for i, drive in enumerate(params.lgn_gain * lgn):
            x6, x4, y4, x2, yl, yr = history[-1][:, i]
            w = summed(2, i, range(-four.reach, four.reach + 1), 4)
            left, right = summed(3, i, range(-9, 1), 6), summed(3, i, range(10), 6)
            change = [
                -x6 + (1 - x6) * (drive + params.layer6.layer4_gain * past(1, i) + 7 * past(3, i)),
                -x4 + (1 - x4) * (drive + 0.15 * past(0, i)) - (x4 + four.floor) * 0.67 * w,
                -y4 + 0.6 * past(0, i) - (1 if four.subtractive else y4) * w,
                -x2
                + (1 - x2) * (past(1, i) + left + right)
                - (x2 + two.floor) * 1.7 * (past(4, i) + past(5, i)),
                -yl + left - 1.2 * yl * past(5, i),
                -yr + right - 1.2 * yr * past(4, i),
            ]
            now[:, i] += dt * np.array(change) / taus
        history.append(now)
    return history[-1]


def stacked(state):
    return torch.cat([getattr(state, name) for name in POPULATIONS], 1)[0, :, 0].double().numpy()


@pytest.mark.parametrize("backend", ["torch", "fused"])
@pytest.mark.parametrize("name", ["synchrony", "synchrony_printed"])
def test_the_ring_follows_the_equations(name, backend):
    # Time constants that are all alike, or a gain of 1, would hide a mix-up.
    changes = {
        "layer6": {"tau": 8, "layer4_gain": 0.7},
        "layer4": {"tau": 9, "interneuron_tau": 11},
    }
    model = lt.load(name, changes | {"size": 12, "layer23": {"tau": 12, "interneuron_tau": 7}})
    model.backend = backend
    lgn, start = model.contour(gap=[3, 4]), model.random_start([1])
    expected = literal(model.params, lgn.flatten().numpy(), stacked(start), 150)
    np.testing.assert_allclose(
        stacked(model(lgn[None], initial=start, steps=150)), expected, atol=1e-5
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"delays": {"synaptic": 0.33, "axonal": 1.07}},
        {"delays": {"synaptic": 0, "axonal": 0}},
        {"coupled": False},
        {"size": 3},
        {"layer23": {"horizontal_gain": 0.5, "layer4_gain": 2}, "layer4.mutual_inhibition": 0.7},
    ],
)
def test_the_backends_agree(changes):
    states = []
    for backend in ("torch", "fused"):
        model = lt.load("synchrony", changes, backend=backend)
        lgn = torch.linspace(0, 5, 2 * model.params.size).view(2, 1, 1, -1)
        states.append(model(lgn, initial=model.random_start([0, 1]), steps=200))
    assert_same_state(*states)


def test_a_run_in_two_parts_or_in_a_batch_is_the_same_run():
    model = lt.load("synchrony")
    lgn, start = model.contour()[None], model.random_start([4])
    whole = model(lgn, initial=start, steps=120)
    parts = model(lgn, initial=model(lgn, initial=start, steps=50), steps=70)
    batch = model(lgn.expand(2, 1, 1, -1), initial=model.random_start([9, 4]), steps=120)
    assert whole.layer23.equal(parts.layer23) and whole.layer23.equal(batch.layer23[1:])


def test_the_printed_ring_has_the_default_parameters():
    assert lt.load("synchrony_printed").params == Synchrony().params != lt.load("synchrony").params


def oscillates(model):
    layer4 = paper.late(paper.run(Subject(model)).layer4)
    return paper.synchrony(layer4) > paper.IN_STEP


def test_the_printed_ring_does_not_oscillate():
    assert oscillates(lt.load("synchrony")) and not oscillates(lt.load("synchrony_printed"))


@pytest.mark.parametrize("undone", [{"prefactor": True}, {"layer4.subtractive": False}])
def test_the_rhythm_needs_both_of_its_repairs(undone):
    assert not oscillates(lt.load("synchrony", undone))


def test_the_bipole_property_needs_the_floor():
    values = contours.bipole(Subject(lt.load("synchrony", {"layer23.floor": 0}))).values
    assert values["outward / driven"] > 0.9


def test_layer_6_is_balanced_only_with_layer_4_s_floor():
    values = rhythm.modulation(Subject(lt.load("synchrony", {"layer4.floor": 0}))).values
    assert values["layer 6 alone / LGN alone"] > 0.5


@pytest.mark.parametrize("undone", [{}, {"lgn_gain": 1}, {"prefactor": True}])
def test_layer_2_3_swings_only_with_the_weak_input_and_the_strong_kernels(undone):
    layer23 = paper.late(paper.run(Subject(lt.load("synchrony", undone))).layer23)
    swing = paper.mean_of(lt.analysis.amplitude, layer23)
    assert swing < 0.02 if undone else swing > 0.1


def test_gradients_reach_the_input():
    model = lt.load("synchrony")
    lgn = model.contour()[None].requires_grad_()
    model(lgn, steps=30).layer23.sum().backward()
    assert (lgn.grad > 0).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m(torch.ones(1, 1, 1, 39)), r"\(batch, 1, 1, 40\)"),
        (lambda m: m(-torch.ones(1, 1, 1, 40)), "at least 0"),
        (lambda m: m.contour(gap=[40]), "0 to 39"),
        (lambda m: m(m.contour()[None], initial=m.random_start([0, 1])), "initial"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call(lt.load("synchrony"))


@pytest.mark.parametrize(
    "changes", [{"delays.axonal": -1}, {"integration.method": "rk4"}, {"delays.axonal": 1e9}]
)
def test_impossible_parameters_are_refused(changes):
    with pytest.raises(LaminarError):
        model = lt.load("synchrony", changes)
        model(model.contour()[None])
