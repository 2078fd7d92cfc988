import copy
import math

import numpy as np
import pytest
import torch

import laminar_torch as lt
from laminar_torch.errors import InputError
from laminar_torch.models import Slissom
from tests.helpers import assert_same_state

BOXES = [(0, 0, 3, 3), (1, 7, 3, 3), (7, 3, 3, 3)]


def scene(boxes=BOXES):
    return lt.stimuli.boxes((11, 11), boxes)


def dense(field):
    cells = [(y, x) for y in range(11) for x in range(11)]
    return np.stack([field.field(y, x).flatten().double().numpy() for y, x in cells])


def literal(model, retina, steps):
    """Eq. 6, and eq. 7 for inhibition once the scene has outlasted the settling steps."""
    mu, e, i = (dense(getattr(model, name)) for name in ("afferent", "excitatory", "inhibitory"))
    xi, eta_e, eta_i, fatigue = np.zeros((4, 121))
    train, own = [], model.params
    (g_a, k_a), (g_e, k_e), (g_i, k_i) = (
        (each.gain, math.exp(-each.decay))
        for each in (own.afferent, own.excitatory, own.inhibitory)
    )
    theta = own.spiking.threshold
    for step in range(steps):
        xi = xi * k_a + retina
        afferent = np.minimum(g_a * mu @ xi, theta + own.afferent.headroom)
        train.append(afferent + g_e * e @ eta_e - g_i * i @ eta_i > theta + fatigue)
        eta_e, eta_i = eta_e * k_e + train[-1], eta_i * k_i + train[-1]
        fatigue = fatigue * math.exp(-own.spiking.decay) + train[-1]
        if step in (15, 30, 45):
            rate = np.sum(train[-own.rate_window :], 0) / own.rate_window
            i = i + 0.1 * np.outer(rate, rate)
            i /= i.sum(1, keepdims=True)
    return np.array(train)


@pytest.mark.parametrize("backend", ["torch", "fused"])
def test_spikes_follow_the_equations(backend):
    model = lt.load("slissom", backend=backend)
    expected = literal(model, scene().flatten().numpy(), 60)
    spikes = model(scene()[None], steps=60).spikes[0].flatten(1)
    assert expected[30:].sum() > 100 and np.array_equal(spikes, expected)


def test_the_backends_agree_on_the_whole_state():
    images = torch.stack([scene(), 0.8 * scene(BOXES[:1])])
    states = [lt.load("slissom", backend=each)(images, steps=40) for each in ("torch", "fused")]
    assert_same_state(*states, atol=1e-4)


@pytest.mark.parametrize("backend", ["torch", "fused"])
def test_inhibition_adapts_in_the_state_and_never_in_the_model(backend):
    model = lt.load("slissom", backend=backend)
    before = copy.deepcopy(model.state_dict())
    whole = model(scene()[None], steps=60)
    assert (whole.inhibition[0] - model.inhibitory.weight).abs().max() > 0.01
    assert all(value.equal(before[key]) for key, value in model.state_dict().items())
    first = model(scene()[None], steps=25)
    kept = first.inhibition.clone()
    assert model(scene()[None], initial=first, steps=35).spikes.equal(whole.spikes[:, 25:])
    assert first.inhibition.equal(kept)


@pytest.mark.parametrize(("root", "unit"), [(True, True), (False, False)])
def test_afferent_weights_keep_their_length_only_with_the_root(root, unit):
    model = Slissom.build({"afferent.root": root, "afferent.rate": 0.3})
    lengths = model.adapted([scene(BOXES[2:])]).afferent.weight.square().sum((2, 3, 4))
    assert torch.allclose(lengths, torch.ones(11, 11), atol=1e-4) == unit


def test_each_object_gets_one_label_of_its_own():
    found = lt.analysis.segment(lt.load("slissom"), scene())
    expected = sum((n + 1) * scene([box])[0] for n, box in enumerate(BOXES))
    assert found.labels.equal(expected.long()) and found.spikes.shape == (500, 11, 11)


def test_labels_come_from_timing_and_not_from_gaps_in_the_scene():
    model = lt.load("slissom")
    with model.cut("excitatory"):
        labels = lt.analysis.segment(model, scene()).labels
    assert not labels.equal(lt.analysis.segment(model, scene()).labels)


def test_a_dark_scene_has_no_objects():
    found = lt.analysis.segment(lt.load("slissom"), torch.zeros(1, 11, 11))
    assert not found.labels.any() and not found.spikes.any()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m(torch.ones(1, 1, 9, 9)), r"\(batch, 1, 11, 11\)"),
        (lambda m: m(scene()[None], stop=lt.StopRule()), "steps="),
        (lambda m: lt.analysis.segment(m, scene()[None]), "one scene"),
        (lambda m: lt.analysis.segment(lt.load("layer23"), scene()), "spiking model"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call(lt.load("slissom"))
