"""Finding where a run began to diverge."""

from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from laminar_torch.dynamics import Recorder
from laminar_torch.dynamics.stopping import populations
from laminar_torch.errors import DivergenceError
from laminar_torch.members import PerMember

# Shunting keeps activity near 1, and the weights track activity.
LIMIT = 1e6
RAN_AWAY = "grew without bound; lower model.integration.dt, the input or the gains"


def check_weights(model: nn.Module) -> None:
    """Raises if any weight has run away, naming the worst."""
    weights = dict(model.named_parameters())
    sizes = _sizes(weights)
    worst = max(sizes, key=sizes.__getitem__)
    if sizes[worst] > LIMIT:
        raise DivergenceError(
            f"{worst.partition('.')[0]} diverged: its weights {worst} grew without bound; "
            "lower its learning rate or gains"
        )


def size(state: Any) -> Tensor:
    """A bound on the state's largest activity, which is NaN if any is."""
    activities = [value for value in state if value.is_floating_point()]
    if any(isinstance(each, PerMember) for each in activities):
        return torch.stack([torch.linalg.vector_norm(each) for each in activities]).sum()
    return torch.stack(torch._foreach_norm(activities)).sum()


def check_activity(model: Any, state: Any, replay: Callable[..., Any]) -> None:
    """Raises if `state` has run away, naming the weights, or the first layer to go in a replay."""
    if size(state).item() <= LIMIT:
        return
    check_weights(model)
    sizes = _sizes(populations(state))
    recorder, backend = Recorder(), model.backend
    model.backend = "torch"
    try:
        replay(recorder=recorder)
    finally:
        model.backend = backend
    courses = {name: recorder[name] for name in recorder.recorded}
    peaks = []
    for frame in range(len(recorder.times)):
        sizes = _sizes({name: course[frame] for name, course in courses.items()})
        peaks.append(sizes)
        if max(sizes.values()) > LIMIT:
            break
    error = DivergenceError(
        f"{max(sizes, key=sizes.__getitem__)} diverged: its activity {RAN_AWAY}"
    )
    error.peaks = peaks
    raise error


def _sizes(tensors: Mapping[str, Tensor]) -> dict[str, float]:
    return {
        name: float(
            torch.stack(value.detach().aminmax()).abs().max().nan_to_num(torch.inf, torch.inf)
        )
        for name, value in tensors.items()
        if value.is_floating_point()
    }
