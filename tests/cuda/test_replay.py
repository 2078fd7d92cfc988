"""The GPU's learning step: its kernels in Triton's interpreter, and its graphs emulated."""

import copy
import gc
import logging
import weakref

import pytest
import torch

import laminar_torch as lt
from laminar_torch.models.learning import Course, Learner
from laminar_torch.training import Development, Execution, Phase, Run, Stage, TrainerOptions
from laminar_torch.training.fit import fit
from laminar_torch.training.paths import path_of, prepare
from tests.cuda.small import (
    QUICK,
    small_columns,
    small_laminart,
    small_lissom,
    small_photos,
    small_slissom,
)
from tests.helpers import assert_same_state

pytest.importorskip("triton")
pytestmark = pytest.mark.skipif(torch.cuda.is_available(), reason="test_real_gpu.py covers it")

from tests.cuda.emulation import Graph, emulated_graphs, interpreted  # noqa: E402


def learned(model, batches, stop, fused, compiled):
    learner = Learner(copy.deepcopy(model))
    learner.take(fused, compiled)
    steps = learner.learn(batches, Course(tuple(learner.plasticity), "wrap", stop))
    weights = learner.model.state_dict()
    assert any(not weights[name].equal(each) for name, each in model.state_dict().items())
    return weights, steps, learner


@pytest.mark.parametrize(
    "case", [small_laminart, small_lissom, small_columns, small_slissom, small_photos]
)
def test_graphs_of_the_definition_change_no_bit(case):
    model, batches, stop = case()
    batches = torch.cat([batches, batches.flip(-1) / 2])
    expected = learned(model, batches, stop, False, False)
    with emulated_graphs():
        *found, learner = learned(model, batches, stop, False, True)
    assert learner.obstacle is None and learner._replay.graphs
    torch.testing.assert_close(found[0], expected[0], atol=0, rtol=0)
    assert found[1] == pytest.approx(expected[1])


@pytest.mark.parametrize("case", [small_laminart, small_lissom, small_columns])
@pytest.mark.slow
def test_graphs_of_triton_kernels_learn_as_the_definition_does(case):
    model, batches, stop = case()
    expected = learned(model, batches, stop, False, False)
    with emulated_graphs(), interpreted():
        *found, learner = learned(model, batches, stop, True, True)
    assert learner.obstacle is None and learner._replay.graphs.first.launches["triton"]
    torch.testing.assert_close(found[0], expected[0], atol=1e-5, rtol=1e-4)
    assert found[1] == pytest.approx(expected[1])


@pytest.mark.parametrize(
    "stop", [QUICK, lt.StopRule(tolerance=0.004, norm="mean", watch="lgn", max_steps=7)]
)
def test_each_sample_stops_where_the_definition_does(stop):
    model, batches, _ = small_laminart()
    images = batches[:3, 0] * torch.tensor([0.02, 0.3, 1]).view(3, 1, 1, 1)
    model.backend = "torch"
    expected = model(images, stop=stop)
    assert len(set(expected.steps.tolist())) > 1
    model.backend = "fused"
    with emulated_graphs(), interpreted():
        assert_same_state(model(images, stop=stop), expected)


@pytest.mark.parametrize("name", ["attention", "synchrony"])
def test_the_models_that_do_not_learn_step_in_triton(name):
    model = lt.load(name, {"size": 7} if name == "synchrony" else {}, backend="torch")
    images = 2 * torch.rand(1, *(model.input_shape or (1, 2, 3)))
    start = model(images, steps=30)
    expected, model.backend = model(images, steps=2, initial=start), "fused"
    with emulated_graphs(), interpreted():
        assert_same_state(model(images, steps=2, initial=start), expected)
    assert model.programs.obstacle is None


class Counting(lt.optim.Outstar):
    def change(self, weight, coactivity, group):
        group["seen"] = group.get("seen", 0) + 1
        return super().change(weight, coactivity, group) / group["seen"]


class Tracing(lt.optim.Outstar):
    def change(self, weight, coactivity, group):
        state = self.state[weight]
        state["trace"] = 0.5 * state.get("trace", 0) + super().change(weight, coactivity, group)
        return state["trace"]


class Peeking(lt.optim.Outstar):
    def change(self, weight, coactivity, group):
        return super().change(weight, coactivity, group) / (1 + float(weight.sum()))


class Listing(lt.optim.Outstar):
    def change(self, weight, coactivity, group):
        return super().change(weight, coactivity, group) * torch.tensor([0.5], device=weight.device)


class Uncapturable(lt.optim.Outstar):
    def change(self, weight, coactivity, group):
        if Graph.capturing:
            raise RuntimeError("operation not permitted when stream is capturing")
        return super().change(weight, coactivity, group)


@pytest.mark.parametrize(
    ("law", "reason"),
    [
        (Counting, "keeps a count"),
        (Tracing, "new tensor"),
        (Peeking, "reads values"),
        (Listing, "Python's numbers"),
        (Uncapturable, "capturing it failed"),
    ],
)
def test_a_law_whose_python_matters_is_not_replayed(law, reason, monkeypatch):
    monkeypatch.setattr("laminar_torch.models.laminart.cortex.Outstar", law)
    model, batches, stop = small_laminart()
    expected = learned(model, batches, stop, False, False)[0]
    with emulated_graphs():
        found, _, learner = learned(model, batches, stop, False, True)
    torch.testing.assert_close(found, expected, atol=0, rtol=0)
    assert reason in learner.obstacle


def test_weights_and_graphs_go_with_their_learner():
    gc.disable()
    try:
        with emulated_graphs():
            learner = learned(*small_lissom(), False, True)[2]
        kept = [weakref.ref(each) for each in (learner._replay.graphs, learner.model)]
        del learner
        model = small_lissom()[0]
        model(torch.ones(1, *model.input_shape))
        kept.append(weakref.ref(model.programs))
        del model
        assert [each() for each in kept] == [None] * 3
    finally:
        gc.enable()


def test_ranks_exchange_outside_the_graphs():
    (model, batches, stop), results, exchanges = small_laminart(), [], []

    def halved(seen, steps):
        exchanges.append(steps.clone())
        return {name: each._replace(product=each.product / 2) for name, each in seen.items()}, steps

    for replayed in (False, True):
        learner = Learner(copy.deepcopy(model))
        learner.take(False, replayed)
        with emulated_graphs():
            learner.learn(batches, Course(tuple(learner.plasticity), "wrap", stop), halved)
        results.append(learner.model.state_dict())
    assert learner._replay.graphs and exchanges[:4] == exchanges[4:]
    torch.testing.assert_close(*results, atol=0, rtol=0)


def test_a_cut_or_a_new_rate_is_captured_again():
    (model, batches, stop), results = small_laminart(), []
    for replayed in (False, True):
        learner = Learner(copy.deepcopy(model))
        learner.take(False, replayed)
        course = Course(tuple(learner.plasticity), "wrap", stop)
        with emulated_graphs():
            learner.learn(batches, course)
            with learner.model.cut("layer23_to_layer6", "W_minus"):
                learner.learn(batches, course)
            learner.learn(batches, course)
            learner.laws[0].param_groups[0]["lr"] = 0.01
            learner.learn(batches, course)
        results.append(learner.model.state_dict())
    torch.testing.assert_close(*results, atol=0, rtol=0)


def test_divergence_in_a_replayed_block_is_traced_to_its_image_and_layer():
    model, batches, _ = small_laminart()
    model, outcomes = model.with_parameters({"integration.method": "euler"}), []
    batches = torch.cat([batches / 100, 1e4 * batches])
    for replayed in (False, True):
        learner = Learner(copy.deepcopy(model))
        learner.take(False, replayed)
        with emulated_graphs(), pytest.raises(lt.DivergenceError) as caught:
            learner.learn(batches, Course(("W_plus",), "wrap", QUICK))
        outcomes.append(
            (str(caught.value), learner.taken, learner.model.kernels()["W_plus"].tolist())
        )
    assert outcomes[0] == outcomes[1] and outcomes[0][1] == 4


def lissom_run(images=40):
    stage = Stage("small", "lissom", {"all": Phase(images, {"name": "bars"})})
    stage.schedule["excitatory_radius"] = {0: 60, 17: 40}
    small = {"size": 6, "retina": 6, "settling_steps": 2, "afferent.radius": 2}
    return Run.new(Development(stage, 0, 1.0, 1, small))


def test_a_replayed_run_follows_its_schedule_and_resumes_exactly(tmp_path):
    plain, cut = lissom_run(600), lissom_run(600)
    quiet = TrainerOptions(enable_progress_bar=False)
    fit(plain, Execution("torch", False, quiet, reports=1))
    with emulated_graphs():
        brief = TrainerOptions(enable_progress_bar=False, max_steps=23)
        fit(cut, Execution("torch", True, brief, reports=1), tmp_path)
        resumed = Run.resumed(lt.checkpoint.read(tmp_path))
        fit(resumed, Execution(trainer=quiet, reports=1))
    assert resumed.learner._replay.graphs
    torch.testing.assert_close(resumed.model.state_dict(), plain.model.state_dict(), atol=0, rtol=0)


def break_the_laws(monkeypatch):
    monkeypatch.setattr("laminar_torch.fused.cuda.target.hebbian", lambda *arguments: None)


def break_the_compiled_step(monkeypatch):
    monkeypatch.setattr("laminar_torch.fused.cuda.commit.commit", lambda *arguments: 1 / 0)


def remove_triton(monkeypatch):
    monkeypatch.setattr("laminar_torch.fused.mode.triton_obstacle", lambda: "there is no compiler")


@pytest.mark.parametrize(
    ("fault", "path", "said"),
    [
        (lambda monkeypatch: None, (True, True), ""),
        (break_the_compiled_step, (True, False), "compiled failed (ZeroDivisionError"),
        (break_the_laws, (False, True), "differs from the definition in the change of"),
        (remove_triton, (False, True), ""),
    ],
)
@pytest.mark.slow
def test_a_run_takes_the_best_path_that_agrees_with_the_definition(fault, path, said, caplog):
    run = lissom_run()
    before = copy.deepcopy(run.model.state_dict())
    with emulated_graphs(), interpreted(), pytest.MonkeyPatch.context() as patches:
        fault(patches)
        with caplog.at_level(logging.WARNING):
            prepare(run, Execution(compile=True))
    assert path_of(run) == path and said in caplog.text and bool(said) == bool(caplog.text)
    torch.testing.assert_close(run.model.state_dict(), before, atol=0, rtol=0)
