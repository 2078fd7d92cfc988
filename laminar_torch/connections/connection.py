"""What every connection can do, so that any of them fits any place in a circuit."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from laminar_torch.connections.borders import Boundary
from laminar_torch.connections.coactivity import Activities, Coactivity
from laminar_torch.errors import InputError
from laminar_torch.fused import mode, operators
from laminar_torch.fused.wiring import Wiring

_DEFINING = frozenset({"wiring", "sums", "means", "padded", "patches", "products", "window"})


class Connection(nn.Module):
    """The base of the connections: weights from a (B, C, h, w) sheet to a (B, T, H, W) one.

    The weights may have a leading axis of members. The batch is then that many equal parts, and
    each goes through its own member.
    """

    # A subclass gives its `wiring`, and defines its `sums` and its `means` in torch. On the tuned
    # path an operator stands in for those definitions.
    weight: Tensor

    def forward(
        self, source: Tensor, boundary: Boundary = "reflect", *, mask: Tensor | None = None
    ) -> Tensor:
        """Σ weight · source at each target. `boundary` is for those with no edges of their own.

        Targets at which `mask` is false get 0, and the tuned path does not sum for them.
        """
        return self.through(self.kernel(), source, boundary, mask)

    def through(
        self, kernel: Tensor, source: Tensor, boundary: Boundary, mask: Tensor | None = None
    ) -> Tensor:
        """`forward`, with other weights of the same shape."""
        wiring = self.wiring(source, boundary)
        if mode.is_tuned(source, kernel) and self.is_as_shipped and self.is_direct(source, wiring):
            return operators.propagate(wiring, source, (kernel, *self.corners()), mask)
        parts = [self.sums(own, part, boundary) for own, part in by_member(kernel, wiring, source)]
        sums = parts[0] if len(parts) == 1 else torch.cat(parts)
        return sums if mask is None else torch.where(mask, sums, 0)

    def kernel(self) -> Tensor:
        """The weights as they act."""
        return self.weight

    def kernel_at(self, row: int, column: int) -> Tensor:
        """The [target, source, dy, dx] weights around one place."""
        raise NotImplementedError

    def central_kernel(self) -> Tensor:
        """`kernel_at` the middle of the sheet."""
        return self.kernel_at(0, 0)

    @property
    def is_plastic(self) -> bool:
        return isinstance(self.weight, nn.Parameter)

    def coactivity(self, pre: Tensor, post: Tensor, boundary: Boundary = "reflect") -> Coactivity:
        """The mean activities at each weight, from its input and its targets' activity."""
        wiring = self.joining(pre, post, boundary)
        shares = by_member(self.weight, wiring, pre, post)
        parts = [self.means(own_pre, own_post, boundary) for _, own_pre, own_post in shares]
        if self.weight.dim() == len(wiring.weight_shape):
            return parts[0]
        product, mean_pre, mean_post = map(torch.stack, zip(*(p[:3] for p in parts), strict=True))
        return Coactivity(product, mean_pre, mean_post, parts[0].layout)

    def statistics(
        self, pre: Tensor, post: Tensor, boundary: Boundary = "reflect"
    ) -> Coactivity | Activities:
        """What a law needs, in its smallest form. A model's `coactivities` gives these."""
        return self.coactivity(pre, post, boundary)

    def scaled(self, factor: float) -> AbstractContextManager[None]:
        """Within `with connection.scaled(0.5):`, its signal is multiplied by that."""
        return scaled_weight(self.weight, factor)

    def wiring(self, source: Tensor, boundary: Boundary) -> Wiring:
        """Who reaches whom. It refuses a source of the wrong shape."""
        raise NotImplementedError

    def joining(self, pre: Tensor, post: Tensor, boundary: Boundary) -> Any:
        """`wiring`, which also refuses targets of the wrong shape."""
        wiring = self.wiring(pre, boundary)
        expected = len(pre), wiring.targets, *wiring.target
        if post.shape != expected:
            raise InputError(f"expected post of shape {expected}, got {tuple(post.shape)}")
        return wiring

    def sums(self, kernel: Tensor, source: Tensor, boundary: Boundary) -> Tensor:
        """The definition of `forward`, for one member."""
        raise NotImplementedError

    def means(self, pre: Tensor, post: Tensor, boundary: Boundary) -> Coactivity:
        """The definition of `coactivity`, for one member."""
        raise NotImplementedError

    def corners(self) -> tuple[Tensor, ...]:
        """Where each cell's window lies, if cells have their own."""
        return ()

    @property
    def is_as_shipped(self) -> bool:
        """Whether its definition is the one that the tuned operators follow."""
        methods = (getattr(type(self), name, None) for name in _DEFINING)
        ours = all(each is None or each.__module__.startswith("laminar_torch.") for each in methods)
        return ours and _DEFINING.isdisjoint(self.__dict__)

    def is_direct(self, source: Tensor, wiring: Wiring) -> bool:
        """Whether the tuned operator is the faster for this source."""
        return bool(mode.target(source).propagates(wiring))


@contextmanager
def scaled_weight(weight: Tensor, factor: float) -> Iterator[None]:
    """Multiplies the weights, and gives them their bits back afterwards."""
    before, weight.data = weight.data, weight.data * factor
    try:
        yield
    finally:
        weight.data = before


def by_member(weight: Tensor, wiring: Wiring, *batches: Tensor) -> list[tuple[Tensor, ...]]:
    """Each member's weights, with its part of each batch."""
    members = operators.members_of(weight, wiring, len(batches[0]))
    if not members:
        return [(weight, *batches)]
    return list(zip(weight, *(each.chunk(members) for each in batches), strict=True))


def require_sheet(source: Tensor, channels: int, size: tuple[int, ...] | None = None) -> None:
    """Refuses anything but (batch, `channels`, height, width), of that `size` if one is given."""
    if source.dim() != 4 or source.shape[1] != channels or (size and source.shape[2:] != size):
        expected = ", ".join(map(str, ("batch", channels, *(size or ("height", "width")))))
        raise InputError(f"expected a source of shape ({expected}), got {tuple(source.shape)}")
