"""Horizontal synapses that compete with the others of their length."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from laminar_torch.connections import Coactivity
from laminar_torch.connections.profiles import distances
from laminar_torch.optim.law import LocalLaw

_TINY = 1e-20


class RingCompetition(LocalLaw):
    """A synapse grows if it sees more coactivity than its cell's others at that distance d.

    Each keeps a trace, c ← c + `trace_rate`·(pre·post − c), and has a surplus over the mean of its
    ring, s = [c − `ratio`·c̄]⁺. Then dw/dt = exp(−d / `length`) · s / max s − w. So distance
    limits the strongest weight of each ring, and the pictures decide the angles and orientations.
    """

    layouts = ("shared",)

    def __init__(
        self, params: ParamsT, lr: float, trace_rate: float, ratio: float, length: float
    ) -> None:
        super().__init__(params, lr, trace_rate=trace_rate, ratio=ratio, length=length)

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        super().add_param_group(param_group)
        for weight in self.param_groups[-1]["params"]:
            self.radius_of(weight)
            self.state[weight]["trace"] = torch.zeros_like(weight)

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        return coactivity.product

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Moves the traces by the mean of what was observed, and the weights after them."""
        for group in self.param_groups:
            for weight in group["params"]:
                if seen := self.state[weight].get("changes"):
                    now, trace = sum(seen[1:], seen[0]) / len(seen), self.state[weight]["trace"]
                    seen[:] = [self._goal(trace.lerp_(now, group["trace_rate"]), group) - weight]
        return super().step(closure)

    def _goal(self, trace: Tensor, group: dict[str, Any]) -> Tensor:
        distance, rings = self._rings(trace)

        def of_its_ring(values: Tensor) -> Tensor:
            return (values[..., None, None] * rings).sum(-3, keepdim=True)

        means = (trace.mean(-3, keepdim=True) * rings).sum((-2, -1)) / rings.sum((1, 2))
        surplus = (trace - group["ratio"] * of_its_ring(means)).relu() * rings.sum(0)
        most = (surplus.amax(-3, keepdim=True) * rings).amax((-2, -1))
        return (-distance / group["length"]).exp() * surplus / (of_its_ring(most) + _TINY)

    def _rings(self, like: Tensor) -> tuple[Tensor, Tensor]:
        """Kept beside the state, not in it: they follow from the shape."""
        known, radius = self.__dict__.setdefault("_known", {}), like.shape[-1] // 2
        if (key := (radius, like.dtype, like.device)) not in known:
            distance = distances(radius)
            rings = distance.round() == torch.arange(1, radius + 1)[:, None, None]
            known[key] = distance.to(like.device, like.dtype), rings.to(like.device, like.dtype)
        return known[key]
