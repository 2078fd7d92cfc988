"""What every learning law shares."""

from collections.abc import Callable
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.optim.optimizer import Optimizer, ParamsT

from laminar_torch.connections import (
    Activities,
    Boundary,
    Coactivity,
    Connection,
    conv2d_coactivity,
)
from laminar_torch.connections.coactivity import Layout
from laminar_torch.errors import InputError, unknown


class LocalLaw(Optimizer):
    """The base of the learning laws: an optimizer that is shown activity in place of gradients.

    `observe` plays the part of `backward`: it notes the change that the law asks for at the present
    weights. `step` takes one Euler step of size `lr` along the mean of the changes noted since the
    last one. A subclass gives `change`. In a param group with `"method": "rk4"`, the change is that
    of one Runge–Kutta step under the same activity.

    `observe` is for a loop of your own. A model's learning step does not call it, so override
    `change`, and not `observe`.
    """

    # A law that sums over some of its weights names the layouts in which it finds them.
    layouts: ClassVar[tuple[Layout, ...] | None] = None

    def __init__(self, params: ParamsT, lr: float, **defaults: Any) -> None:
        if not lr >= 0:
            raise InputError(f"lr={lr} should be at least 0")
        super().__init__(params, {"lr": lr, "minimum": None, "method": "euler", **defaults})

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        """Gives dw/dt, before the learning rate, as a new tensor of the weight's shape.

        `group` is the weight's param group, which holds the law's settings.
        """
        raise NotImplementedError

    @torch.no_grad()
    def observe(
        self,
        connection: nn.Conv2d | Connection,
        pre: Tensor,
        post: Tensor,
        boundary: Boundary = "reflect",
    ) -> None:
        """Shows the law a connection's (B, C, h, w) input and its targets' (B, T, H, W) activity.

        `boundary` is for a connection that has no edges of its own.
        """
        if not (pre.isfinite().all() and post.isfinite().all()):
            raise InputError("expected finite pre and post, got NaN or infinity")
        seen: Coactivity | Activities
        if isinstance(connection, nn.Conv2d):
            seen, own = conv2d_coactivity(connection, pre, post), [connection.weight]
        elif isinstance(connection, Connection):
            seen, own = connection.statistics(pre, post, boundary), list(connection.parameters())
        else:
            raise InputError(f"expected an nn.Conv2d or a connection, got {type(connection)}")
        if isinstance(seen, Activities):  # a law may keep them until its step
            seen = seen._replace(pre=pre.clone(), post=post.clone())
        # With none of its own, the law is given the weight all the same, and says what is wrong.
        for weight in [each for each in own if self._group_of(each)] or [connection.weight]:
            self.accumulate(weight, seen)

    def accumulate(self, weight: Tensor, coactivity: Coactivity | Activities) -> None:
        """`observe`, for what a connection's `statistics` gave."""
        group = self.group_of(weight)
        if isinstance(coactivity, Activities):
            coactivity = coactivity.field.coactivity(coactivity.pre, coactivity.post)
        if self.layouts is not None and coactivity.layout not in self.layouts:
            raise InputError(
                f"{type(self).__name__} cannot train {coactivity.layout} weights, only "
                f"{' or '.join(self.layouts)} ones; choose another law or connection"
            )
        now = weight.detach() if weight.requires_grad else weight
        change = self.change(now, coactivity, group)
        if group["method"] == "rk4":
            slope, change = change, change / 6
            for advance, share in ((0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
                slope = self.change(now.add(slope, alpha=advance * group["lr"]), coactivity, group)
                change.add_(slope, alpha=share)
        elif group["method"] != "euler":
            raise unknown("learning method", group["method"], ("euler", "rk4"))
        self.state[weight].setdefault("changes", []).append(change)

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Applies what was observed. Weights that saw nothing stay as they are."""
        result = None if closure is None else closure()
        for group in self.param_groups:
            for weight in group["params"]:
                changes = self.state[weight].pop("changes", ())
                for change in changes:
                    weight.add_(change, alpha=group["lr"] / len(changes))
                if changes:
                    self.constrain(weight, group)
        return result

    def constrain(self, weight: Tensor, group: dict[str, Any]) -> None:
        """Runs on a weight after each step. It clips at the group's `minimum`, if there is one."""
        if group["minimum"] is not None:
            weight.clamp_(min=group["minimum"])

    def zero_grad(self, set_to_none: bool = True) -> None:
        """Forgets what was observed since the last step."""
        super().zero_grad(set_to_none)
        for state in self.state.values():
            state.pop("changes", None)

    def radius_of(self, weight: Tensor) -> int:
        """Of a shared kernel, for a law that measures distances from its centre."""
        if weight.dim() < 4 or weight.shape[-2] != weight.shape[-1] or weight.shape[-1] % 2 == 0:
            raise InputError(
                f"{type(self).__name__} measures distances from a shared kernel's centre; "
                "give it a square one of odd side"
            )
        return weight.shape[-1] // 2

    def group_of(self, weight: Tensor) -> dict[str, Any]:
        """The param group that trains `weight`."""
        group = self._group_of(weight)
        if group is None:
            raise InputError(
                f"this {type(self).__name__} does not train that connection; "
                "build it with the connection's parameters"
            )
        return group

    def _group_of(self, weight: Tensor) -> dict[str, Any] | None:
        for group in self.param_groups:
            for candidate in group["params"]:
                if candidate is weight:
                    return group
        return None
