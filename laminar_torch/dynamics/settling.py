"""The one time loop."""

import functools
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import torch
from torch import Tensor
from torch.utils._pytree import tree_leaves, tree_map

from laminar_torch.dynamics.recorder import Recorder
from laminar_torch.dynamics.stopping import StopRule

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
    inputs: Callable[[float], Any] = lambda time: None,
    dt: float = 1.0,
    recorder: Recorder | None = None,
    observe: Callable[[S, float], Any] = lambda state, time: state,
    compiled: bool = False,
) -> Settled[S]:
    """Repeats `state = step(state, inputs(time))` until `stop` holds for every sample.

    The state is any tree of tensors whose first axis is the batch. A sample that has stopped is
    frozen, so its result does not depend on the rest of the batch. An input holds for the step that
    starts at its time. `recorder` is given `observe(state, time of its last input)`. `compiled`
    makes each step one graph.
    """
    first = tree_leaves(initial)[0]
    converged = torch.zeros(len(first), dtype=torch.bool, device=first.device)
    now = Settled(initial, converged, torch.zeros_like(converged, dtype=torch.int64))
    advance = _compiled_advance() if compiled else _advance
    poll_every = 1 if first.device.type == "cpu" else ACCELERATOR_POLL_STEPS
    if recorder is not None:
        recorder.clear()
        recorder.record(0.0, observe(initial, 0.0))
    for done in range(1, stop.max_steps + 1):
        drive = inputs((done - 1) * dt)
        if done < stop.min_steps and not compiled:  # nothing can stop yet, so nothing is compared
            now = Settled(step(now.state, drive), now.converged, now.steps + 1)
        else:
            now = advance(step, now, drive, stop, dt)
        if recorder is not None and done % recorder.every == 0:
            recorder.record(done * dt, observe(now.state, (done - 1) * dt))
        may_stop = stop.min_steps <= done < stop.max_steps and done % poll_every == 0
        if may_stop and bool(now.converged.all()):
            break
    return now


def _advance(
    step: Callable[[S, Any], S], now: Settled[S], drive: Any, stop: StopRule, dt: float
) -> Settled[S]:
    frozen = now.converged & (now.steps >= stop.min_steps)

    def unless_frozen(old: Tensor, new: Tensor) -> Tensor:
        return torch.where(frozen.view(-1, *[1] * (new.dim() - 1)), old, new)

    state = tree_map(unless_frozen, now.state, step(now.state, drive))
    converged = frozen | (stop.change(now.state, state) < stop.tolerance * dt)
    return Settled(state, converged, now.steps + ~frozen)


@functools.cache
def _compiled_advance() -> Callable[..., Settled[Any]]:
    return torch.compile(_advance, fullgraph=True)
