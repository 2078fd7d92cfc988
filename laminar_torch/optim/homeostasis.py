"""Thresholds that keep each cell's mean activity near a target."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim.optimizer import ParamsT

from laminar_torch.connections import Coactivity
from laminar_torch.errors import InputError
from laminar_torch.optim.law import LocalLaw


class Homeostasis(LocalLaw):
    """Moves each cell's threshold θ until its mean activity m meets a target (Stevens et al. 2013).

        m ← β·m + (1 − β)·post, and then θ ← θ + lr·(m − target)

    Give it the parameters of `Thresholds`. β is `smoothing`, and m starts at the `target`, which
    may be a tensor with a value for each cell.
    """

    layouts = ("threshold",)

    def __init__(
        self, params: ParamsT, lr: float, target: float | Tensor, smoothing: float = 0.991
    ) -> None:
        if not 0 <= smoothing < 1:
            raise InputError(f"smoothing={smoothing} should be at least 0 and below 1")
        super().__init__(params, lr, target=target, smoothing=smoothing)

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        super().add_param_group(param_group)
        for weight in self.param_groups[-1]["params"]:
            self.state[weight]["excess"] = torch.zeros_like(weight)  # m − target

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        return coactivity.post - group["target"]

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Applies the smoothed mean of what was observed."""
        for group in self.param_groups:
            for state in (self.state[weight] for weight in group["params"]):
                if changes := state.get("changes"):
                    now = sum(changes[1:], changes[0]) / len(changes)
                    changes[:] = [state["excess"].lerp_(now, 1 - group["smoothing"])]
        return super().step(closure)
