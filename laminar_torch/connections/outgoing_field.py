"""A connection in which each cell owns the weights that it sends."""

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.connections.coactivity import Coactivity
from laminar_torch.connections.local_field import LocalField
from laminar_torch.errors import InputError


class OutgoingField(LocalField):
    """Each cell of a torus sends to the cells within `radius` of it, in `channels` like sheets.

    It is a `LocalField` run backwards, so feedback can be compared with it tap for tap.
    """

    def __init__(self, size: tuple[int, int], radius: float, channels: int = 1) -> None:
        super().__init__(size, size, radius, channels, edge="wrap")

    def forward(self, source: Tensor) -> Tensor:
        """Σ weight · sender at each receiver: (B, 1, H, W) to (B, C, H, W)."""
        if source.shape[1:] != (1, *self.target):
            expected = ", ".join(map(str, ("batch", 1, *self.target)))
            raise InputError(f"expected a source of shape ({expected}), got {tuple(source.shape)}")
        side = self.weight.shape[-1]
        sent = self.weight.flatten(2).flatten(0, 1).T.contiguous() * source.flatten(2)
        # Folding, unlike index_add, sums in a fixed order on a GPU.
        total = functional.fold(sent, tuple(size + side - 1 for size in self.target), side)
        for axis, size in zip((2, 3), self.target, strict=True):
            places = (torch.arange(size + side - 1, device=source.device) - side // 2) % size
            wrapping = (places[:, None] == torch.arange(size, device=source.device)).to(total)
            total = (total.transpose(axis, 3) @ wrapping).transpose(axis, 3)
        return total

    def coactivity(self, pre: Tensor, post: Tensor) -> Coactivity:
        """`pre` is the (B, 1, H, W) senders, and `post` the (B, C, H, W) receivers."""
        backwards = super().coactivity(post, pre)
        return backwards._replace(pre=backwards.post, post=backwards.pre)
