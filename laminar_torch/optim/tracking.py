"""Laws under which a weight tracks one cell's activity while the other cell is active."""

from typing import Any

from torch import Tensor
from torch.optim.optimizer import ParamsT

from laminar_torch.connections import Coactivity
from laminar_torch.optim.law import LocalLaw


class _Tracking(LocalLaw):
    def __init__(
        self, params: ParamsT, lr: float, gain: float = 1.0, minimum: float | None = None
    ) -> None:
        """`gain` scales the tracked activity; `minimum` clips the weights after each step."""
        super().__init__(params, lr, gain=gain, minimum=minimum)


class Instar(_Tracking):
    """An active target learns its input: dw/dt = post · (gain · pre − w)."""

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        return (group["gain"] * coactivity.product).addcmul_(coactivity.post, weight, value=-1)


class Outstar(_Tracking):
    """An active source learns its targets: dw/dt = pre · (gain · post − w).

    The inhibitory kernels of Grossberg & Williamson (2001) follow it (eq. 35–38).
    """

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        return (group["gain"] * coactivity.product).addcmul_(coactivity.pre, weight, value=-1)
