"""Hebbian learning under divisive normalisation, for per-cell weights."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from laminar_torch.connections import Activities, Coactivity, LocalField, OutgoingField, normalise
from laminar_torch.connections.coactivity import joined
from laminar_torch.connections.connection import by_member
from laminar_torch.errors import InputError
from laminar_torch.fused import mode, operators
from laminar_torch.optim.law import LocalLaw


class NormalisedHebbian(LocalLaw):
    """Hebbian growth, after which each cell's weights are normalised (RF-LISSOM, eq. 3).

        w ← (w + lr · post · pre) / its norm over the target's field

    Give it a list of `LocalField` connections, or param groups whose "params" are those. The fields
    of one group are normalised jointly: their sum is 1 with `power` 1, and their length with 2. A
    group with `root` False divides by the sum of squares itself. A weight of 0 is no connection,
    and stays 0. Activities may not be negative.
    """

    def __init__(
        self, fields: Sequence[LocalField] | Sequence[dict[str, Any]], lr: float, power: int = 1
    ) -> None:
        self._fields: dict[Tensor, LocalField] = {}
        given: list[Any] = list(fields)
        groups = given if given and isinstance(given[0], dict) else [{"params": given}]
        super().__init__(groups, lr, power=power)

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        fields = list(param_group["params"])
        if not fields or not all(isinstance(each, LocalField) for each in fields):
            raise InputError(
                "expected LocalField connections, such as NormalisedHebbian([field], lr)"
            )
        if any(isinstance(each, OutgoingField) for each in fields):
            raise InputError("NormalisedHebbian normalises each target's weights; use a LocalField")
        if len({(each.target_channels, each.target) for each in fields}) > 1:
            raise InputError("expected jointly normalised fields to have one target sheet")
        if param_group.get("power", self.defaults["power"]) not in (1, 2):
            raise InputError("expected power 1 (a constant sum) or 2 (a constant length)")
        self._fields |= {each.weight: each for each in fields}
        super().add_param_group({**param_group, "params": [each.weight for each in fields]})

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_fields": self._fields}

    def observe(self, connection: Any, pre: Tensor, post: Tensor, boundary: Any = None) -> None:
        """Shows the law a field's (B, C, h, w) input and its targets' (B, 1, H, W) activity."""
        if not isinstance(connection, LocalField):
            raise InputError(f"expected a LocalField, got {type(connection).__name__}")
        if not all(each.isfinite().all() and (each >= 0).all() for each in (pre, post)):
            raise InputError("expected finite pre and post of at least 0")
        self.accumulate(connection.weight, Activities(pre.detach().clone(), post.detach().clone()))

    def accumulate(self, weight: Tensor, coactivity: Coactivity | Activities) -> None:
        """`observe`, for `Activities` that are known to be good."""
        if weight not in self._fields:
            raise InputError("this NormalisedHebbian does not train that field; build it with it")
        if not isinstance(coactivity, Activities):
            raise InputError("NormalisedHebbian learns from Activities; give field.statistics(…)")
        field = self._fields[weight]
        field.joining(coactivity.pre, coactivity.post, "wrap")
        self.state[weight].setdefault("changes", []).append(Activities(*coactivity[:2], field))

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Applies the mean of what was observed. A target that was silent keeps its weights."""
        result = None if closure is None else closure()
        for group in self.param_groups:
            seen = [joined(self.state[w].pop("changes", [])) for w in group["params"]]
            shown, root = [each for each in seen if each], group.get("root", True)
            if not shown or group["lr"] == 0:
                continue
            tensors = [part for each in shown for part in (*each[:2], each.field.weight)]
            usual = len(shown) == len(seen) and all(each.field.is_as_shipped for each in shown)
            if usual and mode.is_tuned(*tensors):
                lessons = [each.field.lesson(each) for each in shown]
                operators.hebbian(lessons, group["lr"], group["power"], root)
                continue
            active = torch.stack([_strengthen(each, group["lr"]) for each in shown]).any(0)
            normalise([self._fields[w] for w in group["params"]], group["power"], active, root=root)
        return result


@torch.no_grad()
def _strengthen(seen: Activities, rate: float) -> Tensor:
    """Gives the targets that were active, shaped as `field.sheets()` begins."""
    field, active = seen.field, []
    for weight, pre, post in by_member(field.weight, field.incoming, seen.pre, seen.post):
        for rows in field.bands(len(pre)):
            band = field.sheets(weight)[:, rows]
            band.addcmul_(field.products(pre, post, rows), band > 0, value=rate)
        active.append(post.amax(0) > 0)
    return torch.cat(active)
