"""One step for all members, against each alone. Graphs are emulated, and Triton is interpreted."""

import copy
import logging
from unittest import mock

import pytest
import torch

import laminar_torch as lt
from laminar_torch.models.learning import Course, Learner
from laminar_torch.models.lockstep import Lockstep
from laminar_torch.system.registry import Registry
from tests.conftest import ROOT
from tests.cuda import small
from tests.helpers import assert_same_state

pytest.importorskip("triton")
pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="test_real_gpu.py covers it")

from tests.cuda.emulation import emulated_graphs, interpreted  # noqa: E402
from tests.cuda.test_replay import Counting, Peeking, Tracing  # noqa: E402

# Thresholds, gains, a kernel's width, rates, and a law's own constants.
VARIED = {
    small.small_laminart: {
        "layer23.threshold": 0.02,
        "layer6.feedback_gain": 1.0,
        "lgn.centre_gain": 0.7,
        "lgn.speed": 0.2,
        "simple.odd_gain": 7.0,
        "simple.sigma": 0.48,
        "learning.axon_rate": 0.1,
        "learning.length_gain": 4.0,
        "learning.contact_margin": 0.1,
        "learning.layer4_inhibition_gain": 7.0,
    },
    small.small_lissom: {"lower_threshold": 0.2, "inhibitory.gain": 0.6, "afferent.rate": 0.1},
    small.small_columns: {
        "lgn.threshold": 0.03,
        "subplate.recovery": 0.1,
        "subplate.half_activity": 0.3,
        "learning.capacity": 3.0,
        "learning.step": 0.5,
    },
    small.small_slissom: {"afferent.gain": 1100.0, "inhibitory.rate": 0.1},
    small.small_gcal: {"lgn.gain": 9.0, "inhibitory.gain": 1.0, "threshold.target": 0.1},
    small.small_v1: {
        "layer4.imbalance": 0.3,
        "layer4_cells.gain_spread": 0.5,
        "layer23.interneuron_gain": 1.0,
        "layer23_cells.target": 0.1,
        "learning.trace_rate": 0.7,
        "relaxation": 0.7,
    },
    small.small_photos: {"feedback_gain": 5.0, "opponent.texture_gain": 1.0},
}


class Rebinding(lt.optim.Outstar):
    def constrain(self, weight, group):
        weight.data = weight.clamp(max=0.1)


def members_of(case, *changes):
    """Each has its own weights and images."""
    models, batches = [], []
    for own in changes or ({}, VARIED[case]):
        model, images, stop = case()
        for weight in model.parameters():
            weight.mul_(0.5 + torch.rand_like(weight))
        models.append(model.with_parameters(own))
        batches.append(images * torch.rand_like(images).sqrt())
    return models, torch.stack(batches), stop


def learners_of(models, *path):
    learners = [Learner(copy.deepcopy(each)) for each in models]
    for each in learners:
        each.take(*path)
    return learners


def check_learning(models, batches, stop, fused=False, blocks=1):
    """Gives the lockstep, whose members have learned what they would alone."""
    alone, together = learners_of(models, False, False), learners_of(models, fused, True)
    course = Course(tuple(alone[0].plasticity), "wrap", stop)
    with emulated_graphs(), interpreted():
        lockstep = Lockstep(together)
        found = [lockstep.learn(batches, course) for _ in range(blocks)]
        lockstep.hand_back()
    for number, (first, lone, member) in enumerate(zip(models, alone, together, strict=True)):
        steps = [lone.learn(batches[number], course) for _ in range(blocks)]
        assert [each[number] for each in found] == pytest.approx(steps)
        before, expected = first.state_dict(), lone.model.state_dict()
        assert any(not before[name].equal(each) for name, each in expected.items())
        torch.testing.assert_close(member.model.state_dict(), expected, atol=1e-5, rtol=1e-4)
    return lockstep


@pytest.mark.parametrize("case", VARIED)
def test_the_definition_takes_one_step_for_all(case):
    models, batches, stop = members_of(case)
    (stack,) = check_learning(models, batches[:, :2], stop, blocks=2).stacks.values()
    assert stack.obstacle is None and stack._replay.graphs


@pytest.mark.parametrize(
    ("case", "crowd"),
    [
        pytest.param(small.small_laminart, 2, marks=pytest.mark.full),
        (small.small_lissom, 2),
        (small.small_columns, 3),
        (small.small_v1, 3),
    ],
)
@pytest.mark.slow
def test_triton_s_kernels_take_one_step_for_all(case, crowd, monkeypatch):
    monkeypatch.setattr("laminar_torch.fused.cuda.machine.CROWD", crowd)
    models, batches, stop = members_of(case)
    (stack,) = check_learning(models, batches[:, :3], stop, fused=True).stacks.values()
    assert stack.obstacle is None and stack._replay.graphs.first.launches["triton"]


@pytest.mark.parametrize(
    ("case", "pathway", "kernel", "fused"),
    [
        (small.small_laminart, "W_plus", "W_minus", False),
        (small.small_lissom, "inhibitory", "excitatory", True),
    ],
)
def test_members_with_their_own_lesions_and_doses_share_a_step(case, pathway, kernel, fused):
    models, batches, stop = members_of(case, {}, {})
    treated = [
        each.with_intervention(
            silence=each.main_sheet, cells=cells, scale={pathway: dose}, freeze=kernel
        )
        for each, cells, dose in zip(models, ([(1, 1), (4, 4)], [(4, 4)]), (0.5, 0.8), strict=True)
    ]
    (stack,) = check_learning(treated, batches[:, :3], stop, fused).stacks.values()
    assert stack.obstacle is None and stack._replay.graphs


@pytest.mark.parametrize(
    ("case", "change", "reason"),
    [
        (small.small_lissom, {"settling_steps": 2}, "they differ in model.settling_steps"),
        (small.small_lissom, {"afferent.rate": 0}, "its step reads laws.afferent.weight"),
        (small.small_slissom, {"afferent.decay": 1.0}, "reads model.afferent.decay in Python"),
    ],
)
def test_members_that_cannot_share_a_step_are_parted_and_the_log_says_why(
    case, change, reason, caplog
):
    with caplog.at_level(logging.INFO):
        lockstep = check_learning(*members_of(case, {}, change, {}, change))
    assert sorted(lockstep.stacks) == [(0, 2), (1, 3)] and all(lockstep.stacks.values())
    assert "in 2 groups" in caplog.text and reason in caplog.text


@pytest.mark.parametrize(
    ("law", "groups"), [(Counting, 1), (Tracing, 1), (Peeking, 2), (Rebinding, 2)]
)
def test_a_law_s_own_state_goes_back_to_each_member(law, groups, monkeypatch):
    monkeypatch.setattr("laminar_torch.models.laminart.cortex.Outstar", law)
    models, batches, stop = members_of(small.small_laminart)
    lockstep = check_learning(models, batches[:, :2], stop)
    assert len(lockstep.stacks) == groups
    course = Course(("W_plus",), "wrap", stop)
    for number, lone in enumerate(learners_of(models, False, False)):
        lone.learn(batches[number, :2], course._replace(plastic=tuple(lone.plasticity)))
        member = lockstep.learners[number]
        assert [g["lr"] for each in member.laws for g in each.param_groups] == [
            g["lr"] for each in lone.laws for g in each.param_groups
        ]
        member.take(False, False)
        for each in (lone, member):
            each.learn(batches[number, 2:], course)
        torch.testing.assert_close(member.model.kernels(), lone.model.kernels())


@pytest.mark.parametrize(
    ("fault", "error"), [(1e4, lt.DivergenceError), (torch.nan, lt.InputError)]
)
@pytest.mark.parametrize("block", [0, 1])
def test_one_member_s_failure_disturbs_no_other(fault, error, block):
    models, batches, stop = members_of(small.small_laminart, *[{"integration.method": "euler"}] * 3)
    blocks = [batches / 100 for _ in range(3)]
    blocks[block][1, -1] *= 100 * fault
    course = Course(("W_plus",), "wrap", stop)
    with emulated_graphs():
        lockstep = Lockstep(learners_of(models, False, True))
        outcomes = [lockstep.learn(each, course) for each in blocks]
        lockstep.hand_back()
    assert isinstance(outcomes[block][1], error) and list(lockstep.stacks) == [(0, 2)]
    for number, lone in enumerate(learners_of(models, False, False)):
        if number != 1:
            lone.learn(torch.cat(blocks, 1)[number], course)
            found = lockstep.learners[number].model.kernels()
            torch.testing.assert_close(found, lone.model.kernels())


@pytest.mark.parametrize("fused", [False, True])
@pytest.mark.parametrize(
    "plugin", ["examples/own_circuit/rivals.py", "tests/release/rivals_of_0_1.py"]
)
def test_a_plug_in_circuit_takes_one_step_for_all(plugin, fused):
    with mock.patch.dict(lt.models.MODELS._entries), mock.patch.object(Registry, "register"):
        source = (ROOT / plugin).read_text().partition("@lt.stimuli")[0]
        exec(source, parts := {"__name__": __name__})
    changes = [{"cells": 2}, {"cells": 2, "rate": 0.3, "competition.inhibition": 0.5}]
    models = [parts["Rivals"].build(each, seed) for seed, each in enumerate(changes)]
    stop = lt.StopRule(tolerance=0.2, max_steps=5)
    lockstep = check_learning(models, torch.rand(2, 4, 1, 1, 8, 9), stop, fused)
    assert list(lockstep.stacks) == [(0, 1)]


@pytest.mark.parametrize("case", VARIED)
def test_a_call_is_one_for_all(case, monkeypatch):
    models, batches, stop = members_of(case)
    images, ensemble = batches[:, :2, 0], lt.Ensemble(models)
    for each in models:
        each.backend = "torch"
    expected = ensemble(images, stop=stop)
    calls, forward = [], lt.models.Circuit.forward
    with emulated_graphs():
        monkeypatch.setattr(
            lt.models.Circuit, "forward", lambda *a, **k: calls.append(1) or forward(*a, **k)
        )
        found = ensemble(images, stop=stop)
    assert len(calls) == 1
    assert_same_state(found, expected)
