"""One time step of a differential equation.

A state is any tree of tensors. A field maps it to the same tree with a `Rate` at each leaf.
"""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

import torch
from torch import Tensor
from torch.utils._pytree import tree_map

from laminar_torch.dynamics.shunting import Rate
from laminar_torch.parameters import Positive, parameters

S = TypeVar("S")
Field = Callable[[S], Any]


def euler(field: Field[S], state: S, dt: float) -> S:
    """One step of forward Euler, which is of first order.

    Like every integrator here, it gives `state` after `dt` of model time. The state is a tensor or
    a tuple of them, and `field(state)` gives a `Rate` in the place of each.
    """

    def advance(x: Tensor, rate: Rate) -> Tensor:
        return x.add(_pull(x, rate), alpha=dt * rate.speed)

    return tree_map(advance, state, field(state))


def exponential_euler(field: Field[S], state: S, dt: float) -> S:
    """One step that is exact while drive and decay are constant, so fast decay cannot upset it."""

    def advance(x: Tensor, rate: Rate) -> Tensor:
        exponent = rate.decay * (-dt * rate.speed)
        # (eˣ − 1) / x is 0 / 0 without decay, where its series stands in.
        small = exponent.abs() < 1e-6
        safe = torch.where(small, 1.0, exponent)
        share = torch.where(small, 1 + exponent / 2, torch.expm1(safe) / safe)
        return x.addcmul(share, _pull(x, rate), value=dt * rate.speed)

    return tree_map(advance, state, field(state))


def semi_implicit_euler(field: Field[S], state: S, dt: float) -> S:
    """One step of backward Euler for the decay alone. It is stable under fast decay too."""

    def advance(x: Tensor, rate: Rate) -> Tensor:
        return x.addcdiv(_pull(x, rate), rate.decay + 1 / (dt * rate.speed))

    return tree_map(advance, state, field(state))


def rk4(field: Field[S], state: S, dt: float) -> S:
    """One step of the classical Runge–Kutta method, which is of fourth order."""

    def slope(at: S) -> S:
        return tree_map(lambda x, rate: _pull(x, rate) * rate.speed, at, field(at))

    def moved(start: S, direction: S, time: float) -> S:
        return tree_map(lambda x, k: x.add(k, alpha=time), start, direction)

    first = slope(state)
    second = slope(moved(state, first, dt / 2))
    third = slope(moved(state, second, dt / 2))
    fourth = slope(moved(state, third, dt))
    total = tree_map(lambda a, b, c, d: (a + d).add(b + c, alpha=2), first, second, third, fourth)
    return moved(state, total, dt / 6)


def _pull(x: Tensor, rate: Rate) -> Tensor:
    return torch.addcmul(rate.drive, rate.decay, x, value=-1)


INTEGRATORS = {each.__name__: each for each in (euler, exponential_euler, semi_implicit_euler, rk4)}


@parameters
class Integration:
    """Which integrator a model uses, and its time step.

    Args:
        method: `euler`, `exponential_euler`, `semi_implicit_euler` or `rk4`.
        dt: The length of a step, in model time.
    """

    method: Literal["euler", "exponential_euler", "semi_implicit_euler", "rk4"] = "rk4"
    dt: Positive = 1.0

    def step(self, field: Field[S], state: S) -> S:
        """The state `dt` later."""
        return INTEGRATORS[self.method](field, state, self.dt)
