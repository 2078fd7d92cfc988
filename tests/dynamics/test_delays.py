import math

import pytest
import torch

import laminar_torch as lt
from laminar_torch.connections import DelayedKernel
from laminar_torch.dynamics import DelayLine, StopRule, settle
from laminar_torch.errors import InputError


def exact(time, delay):
    """x' = −x(t − delay), with x = 1 until time 0, by the method of steps."""
    terms = range(int(time / delay) + 2)
    return sum((-1) ** k * (time - (k - 1) * delay) ** k / math.factorial(k) for k in terms)


def solved(time, delay, dt):
    line = DelayLine([delay], dt)

    def step(past, _):
        return line.push(past, past[:, 0] - dt * line(past)[:, 0])

    start = line.start(torch.tensor([[1.0], [2.0]], dtype=torch.float64))
    return settle(step, start, StopRule().fixed(round(time / dt)), dt=dt).state[:, 0]


@pytest.mark.parametrize("delay", [1.0, 0.7371])
def test_a_delay_equation_converges_at_first_order_to_its_known_solution(delay):
    expected = exact(3, delay) * torch.tensor([1.0, 2.0], dtype=torch.float64)
    coarse, fine = ((solved(3, delay, dt) - expected).abs().max() for dt in (0.01, 0.0025))
    assert fine < 0.005 and coarse / fine == pytest.approx(4, rel=0.1)


def test_a_delay_between_steps_is_interpolated_not_rounded():
    line = DelayLine([0, 0.25, 0.3, 0.97], 0.1)
    ramp = 0.1 * torch.arange(20.0)[None]
    torch.testing.assert_close(line(line.start(ramp))[0], 1.9 - torch.tensor([0, 0.25, 0.3, 0.97]))
    assert line.interpolates and not DelayLine([0.3], 0.1).interpolates


@pytest.mark.parametrize(
    ("delays", "dt"), [([-1], 1), ([], 1), ([math.nan], 1), ([math.inf], 1), ([1], 0)]
)
def test_impossible_delays_are_refused(delays, dt):
    with pytest.raises(InputError):
        DelayLine(delays, dt)


def test_a_past_of_another_length_is_refused():
    with pytest.raises(InputError, match=r"start\(\)"):
        DelayLine([1], 0.5)(torch.zeros(1, 2))


@pytest.mark.parametrize("coupled", [True, False])
def test_a_delayed_kernel_reads_each_neighbour_at_its_own_delay(coupled):
    weight, dt = torch.rand(2, 3, 3, 5), 0.4
    kernel = DelayedKernel(weight, 0.5, 1.1, dt, coupled=coupled)
    past = torch.rand(2, kernel.line.length, 3, 4, 2)
    expected = torch.zeros(2, 2, 4, 2)
    for dy in (-1, 0, 1):
        for dx in range(-2, 3):
            whole, share = divmod((0.5 + 1.1 * math.hypot(dy, dx)) / dt, 1)
            then = past[:, int(whole)].lerp(past[:, math.ceil(whole + share - 1e-9)], share)
            then = then.roll((-dy, -dx), (2, 3)) if coupled else then
            expected += torch.einsum("ts,bsyx->btyx", weight[:, :, dy + 1, dx + 2], then)
    torch.testing.assert_close(kernel(past), expected)
    assert lt.connections.DelayedKernel is DelayedKernel


def test_the_oldest_step_is_held_before_a_short_history():
    past = DelayLine([4], 1).start(torch.tensor([[1.0, 2, 3]]))
    assert past.tolist() == [[3, 2, 1, 1, 1]]


def test_a_delayed_kernel_shows_the_weights_that_it_was_given():
    weight = torch.rand(2, 3, 3, 5)
    torch.testing.assert_close(DelayedKernel(weight, 0.5, 1.1, 0.4).central_kernel(), weight)
