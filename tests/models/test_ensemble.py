"""`lt.Ensemble` on a CPU. `tests/cuda/test_stacks.py` has the one step of a GPU."""

import copy

import pytest
import torch

import laminar_torch as lt
from tests.helpers import assert_same_state, rectangles


@pytest.fixture
def models():
    return [lt.load("layer23", {"layer23.threshold": each}) for each in (0.1, 0.02)]


def member(state, number):
    return state._make(each[number] for each in state)


def test_a_state_gains_an_axis_of_members(models):
    ensemble, images = lt.Ensemble(iter(models)), rectangles(3, 9, 8)
    own = torch.stack([images, images.flip(-1)])
    shared = ensemble(images, steps=12)
    later = ensemble(own, steps=2, initial=shared, boundary="wrap")
    assert not shared.layer23[0].allclose(shared.layer23[1]) and ensemble.members() == models
    for number, model in enumerate(models):
        assert_same_state(member(shared, number), first := model(images, steps=12), atol=0)
        expected = model(own[number], steps=2, initial=first, boundary="wrap")
        assert_same_state(member(later, number), expected, atol=0)


def test_gradients_reach_each_member_s_own_images(models):
    images = rectangles(2, 6, 6)[:, None].requires_grad_()
    lt.Ensemble(models)(images, steps=3).layer23[1].sum().backward()
    assert images.grad[1].any() and not images.grad[0].any()


def test_members_learn_what_they_would_alone(models):
    images, before = rectangles(60, 6, 6).unflatten(0, (2, 30)), copy.deepcopy(models)
    ensemble = lt.Ensemble(models)
    shared = ensemble.adapted(list(images[0])).members()
    assert ensemble.learn(images) is ensemble
    for number, first in enumerate(before):
        for found, seen in ((shared[number], images[0]), (models[number], images[number])):
            torch.testing.assert_close(found.kernels(), first.adapted(seen).kernels())
        assert not first.kernels()["H"].equal(models[number].kernels()["H"])


def test_the_others_learn_on_when_one_diverges(adult):
    wild, images = adult.with_parameters({"integration.dt": 50.0}), rectangles(30, 6, 6)
    expected = adult.adapted(images)
    with pytest.raises(lt.DivergenceError, match="member 0: .* diverged"):
        lt.Ensemble([wild, adult]).learn(images)
    torch.testing.assert_close(adult.kernels(), expected.kernels())


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda m: lt.Ensemble([]), "one or more models"),
        (lambda m: lt.Ensemble(m), "one or more models"),
        (lambda m: lt.Ensemble([m, lt.load("slissom")]), "member 1 has the class Slissom"),
        (lambda m: lt.Ensemble([m, copy.deepcopy(m).double()]), "float64"),
        (lambda m: lt.Ensemble([m, m])(torch.ones(3, 1, 1, 5, 5)), "leading axis of 2 members"),
        (lambda m: lt.Ensemble([m, m]).learn(torch.ones(3, 1, 5, 5)), "learn twice"),
        (lambda m: lt.Ensemble([m]).learn(torch.ones(1, 5, 5)), r"shape \(N, C, H, W\)"),
        (lambda m: lt.Ensemble([m])(torch.ones(1, 1, 5, 5), recorder=lt.Recorder()), "one model"),
        (
            lambda m: lt.Ensemble([m, type(m).build({"orientations": 3})])(torch.ones(1, 1, 5, 5)),
            "differ in shape",
        ),
    ],
)
def test_mistakes_are_named(adult, mistake, words):
    with pytest.raises(lt.InputError, match=words):
        mistake(adult)


def test_it_adapts_to_what_a_lone_model_does(adult):
    ensemble, images = lt.Ensemble([adult]), [torch.rand(1, side, side) for side in (12, 14)]
    for shown in (images, []):
        (member,) = ensemble.adapted(shown).members()
        torch.testing.assert_close(member.kernels(), adult.adapted(shown).kernels())
    with pytest.raises(lt.InputError, match="expected tensors"):
        ensemble.adapted(images[0][None].numpy())
