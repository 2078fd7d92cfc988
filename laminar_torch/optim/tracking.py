"""Laws under which a weight tracks one cell's activity while the other cell is active."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

from torch import Tensor
from torch.optim.optimizer import ParamsT

from laminar_torch.connections import Activities, Coactivity, LocalField, OutgoingField
from laminar_torch.connections.coactivity import joined
from laminar_torch.fused import mode, operators
from laminar_torch.optim.law import LocalLaw


class _Tracking(LocalLaw):
    """It trains shared kernels and per-cell fields alike."""

    # The tuned operator skips silent cells, so the cell that gates the law must own the weights.
    _gated_field: ClassVar[type[LocalField]] = LocalField

    def __init__(
        self, params: ParamsT, lr: float, gain: float = 1.0, minimum: float | None = None
    ) -> None:
        """`gain` scales the tracked activity; `minimum` clips the weights after each step."""
        super().__init__(params, lr, gain=gain, minimum=minimum)

    def accumulate(self, weight: Tensor, coactivity: Coactivity | Activities) -> None:
        if isinstance(coactivity, Activities) and self._is_tuned(weight, coactivity):
            coactivity.field.joining(coactivity.pre, coactivity.post, "wrap")
            self.state[weight].setdefault("activities", []).append(coactivity)
        else:
            super().accumulate(weight, coactivity)

    def _is_tuned(self, weight: Tensor, seen: Activities) -> bool:
        plain = type(self) in (Instar, Outstar, ConservingInstar)
        gated = type(seen.field) is self._gated_field and self.group_of(weight)["method"] == "euler"
        return (
            plain
            and gated
            and seen.field.is_as_shipped
            and mode.is_tuned(seen.pre, seen.post, weight)
        )

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        for group in self.param_groups:
            for weight in group["params"]:
                if seen := joined(self.state[weight].pop("activities", [])):
                    field, least = seen.field, group["minimum"]
                    operators.track(
                        field.lesson(seen),
                        field.disc,
                        (field.row_gaps, field.column_gaps),
                        group["lr"],
                        group["gain"],
                        -math.inf if least is None else float(least),
                        isinstance(self, ConservingInstar),
                    )
        return super().step(closure)

    def zero_grad(self, set_to_none: bool = True) -> None:
        super().zero_grad(set_to_none)
        for state in self.state.values():
            state.pop("activities", None)


class Instar(_Tracking):
    """An active target learns its input.

        dw/dt = post · (gain · pre − w)

    If there is a `minimum`, the weights are clipped at it after each step.

    Example:
        >>> conv = torch.nn.Conv2d(1, 1, 1, bias=False)
        >>> law = lt.optim.Instar(conv.parameters(), lr=1.0)
        >>> law.observe(conv, pre=torch.full((1, 1, 4, 4), 0.5), post=torch.ones(1, 1, 4, 4))
        >>> law.step()
        >>> round(conv.weight.item(), 4)
        0.5
    """

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        return (group["gain"] * coactivity.product).addcmul_(coactivity.post, weight, value=-1)


class Outstar(_Tracking):
    """An active source learns its targets. It takes the arguments of `Instar`.

        dw/dt = pre · (gain · post − w)

    The inhibitory kernels of Grossberg & Williamson (2001) follow it (eq. 35–38).
    """

    _gated_field = OutgoingField

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        return (group["gain"] * coactivity.product).addcmul_(coactivity.pre, weight, value=-1)


class ConservingInstar(_Tracking):
    """An instar whose inputs compete for a limited total weight (Grossberg & Seitz 2003, eq. 11).

        dw/dt = post · (pre · (gain − Σw) − w · (Σpre − pre))

    The sums are over the target's own field. The total settles near half of `gain`.
    """

    layouts = ("shared", "grouped", "dilated", "delayed", "incoming")

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        product, field = coactivity.product, (-3, -2, -1)
        room = group["gain"] - weight.sum(field, keepdim=True)
        return (product * (room + weight)).addcmul_(weight, product.sum(field, True), value=-1)
