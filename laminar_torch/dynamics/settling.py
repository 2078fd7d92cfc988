"""The one time loop."""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import torch
from torch import Tensor
from torch.utils._pytree import tree_leaves, tree_map

from laminar_torch.dynamics.recorder import Recorder
from laminar_torch.dynamics.stopping import StopRule
from laminar_torch.members import whole

S = TypeVar("S")

# Reading a result makes the host wait for an accelerator, so the loop looks only now and then.
ACCELERATOR_POLL_STEPS = 4


class Settled(NamedTuple, Generic[S]):
    """A state, with whether each sample converged and how many steps it took."""

    state: S
    converged: Tensor
    steps: Tensor


def settle(
    step: Callable[[S, Any], S],
    initial: S,
    stop: StopRule = StopRule(),
    *,
    steps: int | None = None,
    inputs: Callable[[float], Any] = lambda time: None,
    dt: float = 1.0,
    recorder: Recorder | None = None,
    observe: Callable[[S, float], Any] = lambda state, time: state,
) -> Settled[S]:
    """Repeats `state = step(state, inputs(time))` until `stop` holds, or exactly `steps` times.

    The state is any tree of tensors whose first axis is the batch. A sample that has stopped is
    frozen, so its result does not depend on the rest of the batch. An input holds for the step that
    starts at its time, and a step lasts `dt`. `recorder` is given `observe(state, time of its last
    input)`.

    Returns:
        A named tuple of the last `state`, and of `converged` and `steps` for each sample.

    Example:
        >>> halved = lt.dynamics.settle(lambda x, _: x / 2, torch.ones(1, 1), steps=3)
        >>> halved.state
        tensor([[0.1250]])
    """
    now, (least, most) = unsettled(initial), stop.span(steps)
    poll_every = 1 if now.steps.is_cpu else ACCELERATOR_POLL_STEPS
    if recorder is not None:
        recorder.clear()
        recorder.record(0.0, observe(initial, 0.0))
        recorder.require_room(least // recorder.every + 1)
    for done in range(1, most + 1):
        later = step(now.state, inputs((done - 1) * dt))
        if done < least:  # nothing can stop yet, so nothing is compared
            now = Settled(later, now.converged, now.steps + 1)
        else:
            now = advanced(now, later, stop, dt, steps)
        if recorder is not None and done % recorder.every == 0:
            recorder.record(done * dt, observe(now.state, (done - 1) * dt))
        if least <= done < most and done % poll_every == 0 and bool(whole(now.converged).all()):
            break
    return now


def unsettled(state: S) -> Settled[S]:
    """The state before any step."""
    first = tree_leaves(state)[0]
    converged = first.new_zeros(len(first), dtype=torch.bool)
    return Settled(state, converged, torch.zeros_like(converged, dtype=torch.int64))


def has_stopped(now: Settled[Any], stop: StopRule, steps: int | None = None) -> Tensor:
    least, most = stop.span(steps)
    return (now.converged & (now.steps >= least)) | (now.steps >= most)


def advanced(
    now: Settled[S], later: S, stop: StopRule, dt: float, steps: int | None = None
) -> Settled[S]:
    """`now` after a step to `later`, which the samples that have stopped do not take."""
    frozen = has_stopped(now, stop, steps)

    def unless_frozen(old: Tensor, new: Tensor) -> Tensor:
        return torch.where(frozen.view(-1, *[1] * (new.dim() - 1)), old, new)

    still = stop.change(now.state, later) < stop.tolerance * dt
    state = tree_map(unless_frozen, now.state, later)
    return Settled(state, unless_frozen(now.converged, still), now.steps + ~frozen)
