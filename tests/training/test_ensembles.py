"""Runs that develop together: in turns, and with one step for all under emulated graphs."""

import contextlib
import dataclasses
import itertools
import json
import logging
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import laminar_torch as lt
from laminar_torch.experiments.subject import Subject, together
from laminar_torch.models.lockstep import Stack
from laminar_torch.training import Development, Execution, Phase, Run, Stage, TrainerOptions
from laminar_torch.training import fit as fitting
from laminar_torch.training.crew import Crew
from laminar_torch.training.ensemble_keeper import recover
from laminar_torch.training.fit import fit, fit_ensemble
from laminar_torch.training.monitor import monitor_for
from laminar_torch.training.packing import in_waves
from tests.helpers import shown

QUIET = TrainerOptions("cpu", enable_progress_bar=False)
PLAIN = Execution("torch", False, QUIET, checkpoints=4, reports=2)
REPLAYED = dataclasses.replace(PLAIN, compile=True)
SMALL = {"size": 6, "retina": 8, "settling_steps": 2, "afferent.radius": 2}


def new_run(seed, batch_size=1, stimulus=None, **parameters):
    phases = {
        "bars": Phase(9, {"name": "bars"}),
        "spots": Phase(7, stimulus or {"name": "spots"}, parameters={"lower_threshold": 0.15}),
    }
    schedule = {"excitatory_radius": {0: 60, 5: 40}, "afferent_rate": {0: 0.1, 11: 0.3}}
    stage = Stage("small", "lissom", phases, schedule=schedule, embed_snapshots=True)
    return Run.new(Development(stage, seed, 1.0, batch_size, SMALL | parameters))


def three(batch_size=1):
    return [new_run(n // 2, batch_size, **{"inhibitory.gain": 0.9 - n / 10}) for n in range(3)]


def on_a_gpu():
    pytest.importorskip("triton")
    from tests.cuda.emulation import emulated_graphs

    return emulated_graphs()


@pytest.fixture
def stacks(monkeypatch):
    """The sizes of those that have taken a step."""
    sizes, learn = [], Stack.learn_each
    monkeypatch.setattr(
        Stack, "learn_each", lambda s, *a: (learn(s, *a), sizes.append(len(s.members)))[0]
    )
    return sizes


def assert_same_run(found, expected, **tolerance):
    for name in ("snapshots", "history"):
        pair = (getattr(each.record, name) for each in (found, expected))
        torch.testing.assert_close(*pair, **tolerance, equal_nan=True)
    torch.testing.assert_close(found.model.state_dict(), expected.model.state_dict(), **tolerance)
    assert found.model.params == expected.model.params


@pytest.mark.parametrize("batch_size", [1, 4])
@pytest.mark.parametrize("stacked", [False, True])
def test_a_member_learns_what_it_would_alone(stacked, batch_size, stacks):
    runs = three(batch_size)
    with on_a_gpu() if stacked else contextlib.nullcontext():
        assert fit_ensemble(runs, REPLAYED if stacked else PLAIN) == (None, {})
    assert set(stacks) == ({2, 3} if stacked else set())  # the trial has two
    for member, lone in zip(runs, three(batch_size), strict=True):
        fit(lone, PLAIN)
        assert_same_run(member, lone, atol=1e-3 * stacked, rtol=1e-4 * stacked)
        torch.testing.assert_close(member.model.kernels(), lone.model.kernels())


@pytest.mark.parametrize("renames", [12, 13, 14, 16, 17])
@pytest.mark.full
def test_a_kill_at_any_point_of_a_generation_leaves_them_all_at_one(renames, tmp_path, monkeypatch):
    folders, whole = [tmp_path / str(n) for n in range(3)], three()
    count, replace = itertools.count(), Path.replace

    def killed(path, target):
        if next(count) == renames:
            raise KeyboardInterrupt
        return replace(path, target)

    with on_a_gpu():
        fit_ensemble(whole, REPLAYED)
        with monkeypatch.context() as patches, pytest.raises(KeyboardInterrupt):
            patches.setattr(Path, "replace", killed)
            fit_ensemble(three(), REPLAYED, folders, tmp_path)
        # Three files are written, and then three are renamed.
        assert len({*map(shown, folders)}) == (2 if renames > 15 else 1)
        recover(tmp_path, folders)
        assert [*map(shown, folders)] == [8 if renames > 15 else 4] * 3
        runs = [Run.resumed(lt.checkpoint.read(each)) for each in folders]
        fit_ensemble(runs, REPLAYED, folders, tmp_path)
    for resumed, expected in zip(runs, whole, strict=True):
        assert_same_run(resumed, expected, atol=0, rtol=0)
    assert not [*tmp_path.rglob("*.partial"), *tmp_path.glob("*.generation")]


def test_a_member_whose_stimulus_fails_stops_alone(monkeypatch):
    runs, draw = three(), lt.stimuli.Spots.image

    def image(source, seed, index):
        return 1 / 0 if (seed, index) == (1, 12) else draw(source, seed, index)

    monkeypatch.setattr(lt.stimuli.Spots, "image", image)
    ((number, error),) = fit_ensemble(runs, PLAIN).failures.items()
    assert (number, type(error)) == (2, ZeroDivisionError)
    assert [run.finished for run in runs] == [True, True, False]


def test_runs_of_other_shapes_or_lengths_go_apart_and_the_log_says_why(caplog):
    runs = [new_run(0), new_run(1, size=7), new_run(2), new_run(3, batch_size=2)]
    with caplog.at_level(logging.INFO):
        fit_ensemble(runs, PLAIN)
    assert "in 3 groups, since they differ in the shape of" in caplog.text
    assert all(run.finished for run in runs)


def test_one_tensorboard_run_has_the_spread(tmp_path):
    runs, tag = three(), "selectivity/mean"
    fit_ensemble(runs, PLAIN, [tmp_path / str(n) for n in range(3)], tmp_path)
    events = EventAccumulator(str(tmp_path / "from_0"), {"histograms": 0}).Reload()
    values = np.array([[row[tag] for row in run.record.history] for run in runs])
    for name, expected in (
        (f"mean/{tag}", values.mean(0)),
        (f"least/{tag}", values.min(0)),
        (f"most/{tag}", values.max(0)),
    ):
        assert [each.step for each in events.Scalars(name)] == [0, 8, 9, 16]
        assert [each.value for each in events.Scalars(name)] == pytest.approx(expected)
    assert events.Histograms(f"members/{tag}")[-1].histogram_value.num == 3


def test_a_spread_may_be_of_rounding_alone(tmp_path, monkeypatch):
    runs, values = three(), itertools.cycle([1.0, np.nextafter(1.0, 2), 1.0])
    monkeypatch.setattr(type(monitor_for(runs[0])), "scalars", lambda *_: {"a/b": next(values)})
    monkeypatch.setattr(type(monitor_for(runs[0])), "maps", lambda *_: {})
    assert not fit_ensemble(runs, PLAIN, [tmp_path / str(n) for n in range(3)], tmp_path).failures
    events = EventAccumulator(str(tmp_path / "from_0")).Reload()
    assert sum(events.Histograms("members/a/b")[-1].histogram_value.bucket) == 3


def test_each_member_needs_its_own_model_and_folder(tmp_path):
    runs = three()
    with pytest.raises(lt.InputError, match="learn twice"):
        fit_ensemble(runs[:1] * 2, PLAIN)
    with pytest.raises(lt.InputError, match="different folder"):
        fit_ensemble(runs, PLAIN, [tmp_path] * 3)
    fit_ensemble(iter(runs), PLAIN, (f"{tmp_path}/{n}" for n in range(3)))
    assert (tmp_path / "2/last.ckpt").exists()


@pytest.mark.slow
def test_a_crew_keeps_and_draws_as_one_process_does(tmp_path, monkeypatch):
    runs, expected, crews = three(), three(), []
    monkeypatch.setattr(fitting, "_MANY_MEMBERS", 2)
    with on_a_gpu():
        monkeypatch.setattr(torch, "get_num_threads", lambda: 1)
        fit_ensemble(expected, REPLAYED)
        monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
        submit = Crew.submit
        monkeypatch.setattr(Crew, "submit", lambda c, *a: crews.append(c.size) or submit(c, *a))
        fit_ensemble(runs, REPLAYED, [tmp_path / str(n) for n in range(3)], tmp_path)
    assert set(crews) == {1}
    for number, (run, alone) in enumerate(zip(runs, expected, strict=True)):
        assert_same_run(run, alone, atol=0, rtol=0)
        assert_same_run(
            Run.resumed(lt.checkpoint.read(tmp_path / str(number))), alone, atol=0, rtol=0
        )


def test_a_wrong_step_for_all_is_caught_by_the_trial(monkeypatch, caplog):
    hand_back = Stack.hand_back

    def swapped(stack):
        stack.members.reverse()
        hand_back(stack)

    monkeypatch.setattr(Stack, "hand_back", swapped)
    runs, lone = three(), three()[0]
    with on_a_gpu():
        fit_ensemble(runs, REPLAYED)
    assert "take turns, since one step for all differs from the definition" in caplog.text
    fit(lone, PLAIN)
    assert_same_run(runs[0], lone, atol=0, rtol=0)


def test_waves_fit_the_memory_and_are_the_same_again_with_less(tmp_path, monkeypatch):
    def waves(free, names):
        monkeypatch.setattr("laminar_torch.training.packing._room", lambda _: free)
        makers = {name: lambda: new_run(0) for name in names}
        return ["".join(wave) for wave in in_waves(makers, PLAIN, tmp_path, share=2)]

    assert waves(27e6, "abcdefg") == ["abc", "def", "g"]
    assert waves(1, "bcdefg") == ["bc", "def", "g"]
    assert json.loads((tmp_path / "packing.json").read_text())["waves"][0] == ["a", "b", "c"]


def test_on_a_gpu_each_seed_s_intervention_develops_in_one_ensemble(stacks):
    def subjects():
        runs = [new_run(seed) for seed in range(3)]
        fit_ensemble(runs, PLAIN)
        for run in runs:
            run.model.backend = "torch"
        return [Subject(run.model, n, (run.development, run.record)) for n, run in enumerate(runs)]

    def interventions(subject):
        again = subject.regrown(parameters={"inhibitory.gain": 0.5}, seed=subject.seed + 10)
        return again, subject.regrown(_total, after="bars", stimulus={"count": 2})

    alone = subjects()
    expected = [*map(interventions, alone)]
    with on_a_gpu():
        found = [*map(interventions, together(alone))]
    assert stacks == [3] * (16 + 7)
    for mine, lone in zip(sum(found, ()), sum(expected, ()), strict=True):
        assert mine.developed()[0] == lone.developed()[0]
        torch.testing.assert_close(mine.model.kernels(), lone.model.kernels())
        torch.testing.assert_close(mine.course, lone.course)
    assert list(found[0][1].course) == list(range(8))


def _total(model):
    return model.afferent.weight.square().sum()
