"""A connection in which each cell owns the weights that it sends."""

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.connections.borders import Boundary
from laminar_torch.connections.coactivity import Activities, Coactivity
from laminar_torch.connections.connection import require_sheet
from laminar_torch.connections.local_field import LocalField
from laminar_torch.fused.operators import Lesson
from laminar_torch.fused.wiring import Field


class OutgoingField(LocalField):
    """Each cell of a torus sends to the cells within `radius` of it, in `channels` like sheets.

    It is a `LocalField` run backwards, so feedback can be compared with it tap for tap. It takes
    (B, 1, H, W) senders to (B, `channels`, H, W) receivers.
    """

    def __init__(self, size: tuple[int, int], radius: float, channels: int = 1) -> None:
        super().__init__(size, size, radius, channels, edge="wrap")

    def wiring(self, source: Tensor, boundary: Boundary) -> Field:
        require_sheet(source, 1, self.target)
        return self.incoming._replace(targets=self.channels, sources=1, outgoing=True)

    def sums(self, kernel: Tensor, source: Tensor, boundary: Boundary) -> Tensor:
        side = self.side
        sent = kernel.flatten(2).flatten(0, 1).T.contiguous() * source.flatten(2)
        # Folding, unlike index_add, sums in a fixed order on a GPU.
        total = functional.fold(sent, tuple(size + side - 1 for size in self.target), side)
        for axis, size in zip((2, 3), self.target, strict=True):
            places = (torch.arange(size + side - 1, device=source.device) - side // 2) % size
            wrapping = (places[:, None] == torch.arange(size, device=source.device)).to(total)
            total = (total.transpose(axis, 3) @ wrapping).transpose(axis, 3)
        return total

    def means(self, pre: Tensor, post: Tensor, boundary: Boundary) -> Coactivity:
        backwards = super().means(post, pre, boundary)
        return Coactivity(backwards.product, backwards.post, backwards.pre, "outgoing")

    def lesson(self, seen: Activities) -> Lesson:
        return Lesson(self.incoming, self.weight, self.top, self.left, seen.post, seen.pre)

    def _ends(self) -> tuple[str, ...]:
        return super()._ends()[::-1]

    def kernel_at(self, row: int, column: int) -> Tensor:
        """What the cell there sends, with (dy, dx) from it to each receiver."""
        return super().kernel_at(row, column).transpose(-4, -3)
