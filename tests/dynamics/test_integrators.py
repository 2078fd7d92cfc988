import math

import pytest
import torch

from laminar_torch.dynamics import (
    Rate,
    above_threshold,
    exponential_euler,
    shunting_equilibrium,
    shunting_rate,
)
from laminar_torch.dynamics.integrators import INTEGRATORS


def logistic(state):
    """dx/dt = 2(x − x²), which from 0.1 is 1 / (1 + 9e^(−2t))."""
    return {"x": Rate(drive=state["x"], decay=state["x"], speed=2.0)}


@pytest.mark.parametrize(
    ("method", "order"),
    [("euler", 1), ("semi_implicit_euler", 1), ("exponential_euler", 1), ("rk4", 4)],
)
def test_order_of_convergence(method, order):
    def error(steps):
        state = {"x": torch.tensor([0.1], dtype=torch.float64)}
        for _ in range(steps):
            state = INTEGRATORS[method](logistic, state, 1 / steps)
        return abs(state["x"].item() - 1 / (1 + 9 * math.exp(-2)))

    assert math.log2(error(40) / error(80)) == pytest.approx(order, abs=0.06)


def test_exponential_euler_is_exact_for_constant_input_however_stiff():
    decay = torch.tensor([0.0, 1.0, 1e4], dtype=torch.float64, requires_grad=True)
    start = torch.zeros(3, dtype=torch.float64)
    after = exponential_euler(lambda x: Rate(start + 3, decay), start, 2.0)
    assert after.tolist() == pytest.approx([6, 3 * (1 - math.exp(-2)), 3e-4])
    assert torch.autograd.grad(after.sum(), decay)[0][0] == pytest.approx(-6)


def test_the_shunting_equilibrium_is_where_the_rate_vanishes():
    excitation, inhibition = torch.tensor([3.0, 0.0]), torch.tensor([1.0, 1e6])
    x = shunting_equilibrium(excitation, inhibition, floor=0.5)
    rate = shunting_rate(excitation, inhibition, floor=0.5)
    assert x.tolist() == pytest.approx([0.5, -0.5], abs=1e-5)
    torch.testing.assert_close(rate.drive, rate.decay * x)


def test_the_output_signal_jumps_at_threshold():
    assert above_threshold(torch.tensor([0.25, 0.5, 0.75]), 0.5).tolist() == [0, 0, 0.75]


def test_semi_implicit_euler_takes_the_decay_at_the_end_of_its_step():
    decay, start = torch.tensor([0.0, 1.0, 1e4]), torch.ones(3)
    after = INTEGRATORS["semi_implicit_euler"](lambda x: Rate(3 * start, decay, 0.5), start, 4.0)
    # x′ = x + 2·(3 − decay·x′)
    torch.testing.assert_close(after, 7 / (1 + 2 * decay))
