"""A threshold for each cell, which a law may move."""

import torch
from torch import Tensor, nn

from laminar_torch.connections.borders import Boundary
from laminar_torch.connections.coactivity import Coactivity
from laminar_torch.connections.connection import Connection, require_sheet


class Thresholds(Connection):
    """Gives each cell of a (channels, height, width) sheet its input less its own `weight`.

    A law sees that input as `pre`, and the cell's activity as `post`.
    """

    def __init__(self, shape: tuple[int, int, int], initial: float = 0.0) -> None:
        super().__init__()
        self.shape = tuple(shape)
        self.weight = nn.Parameter(torch.full(self.shape, float(initial)), requires_grad=False)

    def forward(
        self, source: Tensor, boundary: Boundary = "reflect", *, mask: Tensor | None = None
    ) -> Tensor:
        require_sheet(source, self.shape[0], self.shape[1:])
        if self.weight.dim() == 3:
            above = source - self.weight
        else:
            above = (self._by_member(source) - self.weight[:, None]).flatten(0, 1)
        return above if mask is None else torch.where(mask, above, 0)

    def coactivity(self, pre: Tensor, post: Tensor, boundary: Boundary = "reflect") -> Coactivity:
        for each in (pre, post):
            require_sheet(each, self.shape[0], self.shape[1:])
        product, mean_pre, mean_post = (
            self._by_member(each).mean(-4) for each in (pre * post, pre, post)
        )
        return Coactivity(product, mean_pre, mean_post, "threshold")

    def kernel_at(self, row: int, column: int) -> Tensor:
        return torch.diag_embed(self.weight.detach()[..., row, column])[..., None, None]

    def _by_member(self, batch: Tensor) -> Tensor:
        return batch.unflatten(0, (*self.weight.shape[:-3], -1))

    def extra_repr(self) -> str:
        return "×".join(map(str, self.shape))
