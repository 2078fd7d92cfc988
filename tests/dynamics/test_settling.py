import pytest
import torch

from laminar_torch import InputError
from laminar_torch.dynamics import Recorder, StopRule, settle


def halve(state, drive):
    return state / 2


def test_each_sample_stops_on_its_own_and_is_then_frozen():
    result = settle(halve, torch.tensor([1.0, 8.0, 1e6]), StopRule(tolerance=0.2, max_steps=10))
    assert result.steps.tolist() == [3, 6, 10]
    assert result.converged.tolist() == [True, True, False]
    assert result.state.tolist() == [0.125, 0.125, 1e6 / 1024]


def test_the_mean_is_laxer_than_the_maximum():
    start = torch.tensor([[8.0, 0, 0, 0]])
    steps = [settle(halve, start, StopRule(0.2, norm)).steps.item() for norm in ("mean", "max")]
    assert steps == [4, 6]


def test_watching_one_population_ignores_the_others():
    def step(state, drive):
        return {"still": state["still"], "moving": state["moving"] + 1}

    start = {"still": torch.zeros(1), "moving": torch.zeros(1)}
    assert settle(step, start, StopRule(watch="still", min_steps=4)).steps.item() == 4
    assert not settle(step, start, StopRule(max_steps=9)).converged.item()


def test_the_tolerance_is_per_unit_time():
    assert settle(halve, torch.ones(1), StopRule(tolerance=0.2), dt=0.25).steps.item() == 5


def test_nan_never_converges():
    assert not settle(halve, torch.tensor([torch.nan]), StopRule(max_steps=3)).converged.item()


def test_input_may_change_with_time_and_is_recorded():
    recorder, stop = Recorder(), StopRule().fixed(3)
    settle(torch.add, torch.zeros(1), stop, inputs=lambda t: 10 * t, dt=0.5, recorder=recorder)
    assert recorder.times.tolist() == [0, 0.5, 1, 1.5]
    assert recorder["state"].flatten().tolist() == [0, 0, 5, 15]
    with pytest.raises(InputError, match="did you mean 'state'"):
        recorder["stat"]


def test_a_recorder_holds_only_the_latest_settle():
    recorder = Recorder()
    for start in (1.0, 8.0):
        settle(halve, torch.tensor([start]), steps=2, recorder=recorder)
    assert recorder.times.tolist() == [0, 1, 2]
    assert recorder["state"].flatten().tolist() == [8, 4, 2]


def test_the_fewest_steps_cannot_exceed_the_most():
    with pytest.raises(ValueError, match="min_steps=6 exceeds max_steps=5"):
        StopRule(min_steps=6, max_steps=5)


def test_a_recorder_keeps_each_frame_though_the_state_is_reused_and_read_midway():
    recorder, state = Recorder("x"), {"x": torch.zeros(2, 3)}
    for time in range(20):
        recorder.record(time, state)
        state["x"] += 1
        if time == 6:
            assert len(recorder["x"]) == 7
    assert recorder["x"][:, 0, 0].tolist() == [*range(20)]
