"""When a sample has settled."""

import dataclasses
from collections.abc import Mapping
from numbers import Integral
from typing import Any, Literal

import torch
from torch import Tensor
from torch.utils._pytree import is_namedtuple_instance, tree_leaves

from laminar_torch.errors import DivergenceError, InputError, unknown
from laminar_torch.parameters import Count, NonNegative, Whole, parameters


@parameters
class StopRule:
    """When a model has settled: its activity changes by less than `tolerance` per unit time.

    Args:
        tolerance: That rate of change.
        norm: `max` or `mean`, which reduces the change over a population's cells.
        watch: The one population that must pass. By default all must.
        min_steps, max_steps: A sample never stops before the first, or after the second.
    """

    tolerance: NonNegative = 1e-4
    norm: Literal["max", "mean"] = "max"
    watch: str | None = None
    min_steps: Whole = 0
    max_steps: Count = 300

    def __post_init__(self) -> None:
        if self.min_steps > self.max_steps:
            raise ValueError(f"min_steps={self.min_steps} exceeds max_steps={self.max_steps}")

    def fixed(self, steps: int) -> "StopRule":
        """The same test of convergence, made after exactly `steps` steps."""
        check_steps(steps)
        return dataclasses.replace(self, min_steps=steps, max_steps=steps)

    def span(self, steps: int | None = None) -> tuple[int, int]:
        """The fewest and the most steps, or exactly `steps` if that is given."""
        return (self.min_steps, self.max_steps) if steps is None else (steps, steps)

    def change(self, before: Any, after: Any) -> Tensor:
        """The size of one step's change, per sample."""
        if self.watch is not None:
            before, after = population(before, self.watch), population(after, self.watch)
        sizes = []
        for old, new in zip(tree_leaves(before), tree_leaves(after), strict=True):
            change = (new.detach() - old.detach()).abs().reshape(len(new), -1)
            sizes.append(change.amax(1) if self.norm == "max" else change.mean(1))
        return torch.stack(sizes).amax(0)


def check_steps(steps: Any, fewest: int = 1) -> None:
    if not isinstance(steps, int | Integral) or steps < fewest:
        raise InputError(f"steps={steps!r} should be a whole number, at least {fewest}")


def populations(state: Any) -> Mapping[str, Any]:
    """The parts of a dict or named tuple by name. Any other state is one part, `state`."""
    if isinstance(state, Mapping):
        return state
    if is_namedtuple_instance(state):
        return dict(zip(state._fields, state, strict=True))
    return {"state": state}


def sheets_of(state: Any) -> dict[str, Tensor]:
    """Those of its parts that are (batch, channel, height, width)."""
    return {name: each for name, each in populations(state).items() if each.dim() == 4}


def population(state: Any, name: str) -> Any:
    """One named part of a state."""
    named = populations(state)
    if name not in named:
        raise unknown("population", name, named)
    return named[name]


def check_finite(
    activity: Tensor, remedy: str = "lower model.integration.dt or the gains"
) -> Tensor:
    """The activity, unless it has diverged."""
    if not activity.isfinite().all():
        raise DivergenceError(f"the activity diverged; {remedy}")
    return activity
