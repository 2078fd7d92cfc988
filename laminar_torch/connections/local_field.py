"""A connection in which each cell owns a local field of weights."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from laminar_torch.connections import windows
from laminar_torch.connections.borders import Boundary
from laminar_torch.connections.coactivity import Activities, Coactivity
from laminar_torch.connections.connection import Connection, require_sheet
from laminar_torch.errors import InputError
from laminar_torch.fused.operators import Lesson
from laminar_torch.fused.wiring import WEAKEST, Disc, Field
from laminar_torch.system.memory import require_memory

# The most elements that one temporary of the torch path holds.
BAND_ELEMENTS = 2**22
_LARGEST_RADIUS = 10_000


class LocalField(Connection):
    """Weights that each cell has for itself, from the source cells within `radius` of it.

    `weight[y, x, channel]` is the square window of target (y, x), whose corner is source (`top[y]`,
    `left[x]`). With several `target_channels`, each one's rows follow those of the last. Weights
    start at 0, until `initialise` draws them.

    Args:
        source, target: The two sheets' (height, width). They cover the same area.
        radius: A field's reach, in source cells.
        channels, target_channels: The channels of the two sheets.
        shape: `disc` or `square`.
        edge: Whether a field is cut off at the source's edge (`clip`), or goes round (`wrap`).
        margin: The cells by which the source reaches beyond that area on each side.

    Example:
        >>> field = lt.connections.LocalField((12, 12), (24, 24), radius=3)
        >>> field.initialise(seed=0)
        >>> field(torch.ones(1, 1, 12, 12)).shape
        torch.Size([1, 1, 24, 24])
    """

    top: Tensor
    left: Tensor
    row_gaps: Tensor
    column_gaps: Tensor

    def __init__(
        self,
        source: tuple[int, int],
        target: tuple[int, int],
        radius: float,
        channels: int = 1,
        *,
        shape: Literal["disc", "square"] = "disc",
        edge: Literal["clip", "wrap"] = "clip",
        margin: int = 0,
        target_channels: int = 1,
    ) -> None:
        super().__init__()
        if (
            min(*source, *target, channels, target_channels) < 1
            or not 0 <= radius < _LARGEST_RADIUS
        ):
            raise InputError(
                f"expected sizes and channels of at least 1, and a radius of 0 to {_LARGEST_RADIUS}"
            )
        if shape not in ("disc", "square") or edge not in ("clip", "wrap"):
            raise InputError(
                f"expected shape disc or square, edge clip or wrap; got {shape}, {edge}"
            )
        if not 0 <= 2 * margin < min(source) or (margin and edge == "wrap"):
            raise InputError(f"margin={margin} should be under half of a source with clipped edges")
        self.source, self.target = (source[0], source[1]), (target[0], target[1])
        self.channels, self.target_channels = channels, target_channels
        self.shape, self.edge, self.margin = shape, edge, margin
        self.axes = tuple(windows.Axis(*each, margin) for each in zip(source, target, strict=True))
        self._place(radius, torch.device("cpu"))
        size = 4 * math.prod(self.incoming.weight_shape)
        require_memory(size, f"a field onto {target[0]}×{target[1]} cells", "lower model.size")
        # NumPy's zeros take no memory until they are written.
        zeros = torch.from_numpy(np.zeros(self.incoming.weight_shape, np.float32))
        self.weight = nn.Parameter(zeros.to(torch.get_default_dtype()), requires_grad=False)

    def _place(self, radius: float, device: torch.device) -> None:
        """Sets the windows for `radius`."""
        self.radius, self.side = radius, max(axis.side(radius) for axis in self.axes)
        self.disc = Disc(windows.limit(radius), self.shape == "square")
        tables = [axis.corners(radius) for axis in self.axes]
        tables += [axis.gaps(radius, self.side, self.edge == "clip") for axis in self.axes]
        for name, table in zip(("top", "left", "row_gaps", "column_gaps"), tables, strict=True):
            self.register_buffer(name, torch.from_numpy(table).to(device), persistent=False)
        self.incoming = Field(
            self.target_channels,
            self.channels,
            (self.side, self.side),
            self.source,
            self.target,
            "zero" if self.edge == "clip" else "wrap",
            aligned=all(axis.source - 2 * axis.margin == axis.target for axis in self.axes),
        )

    @property
    def members(self) -> int:
        return math.prod(self.weight.shape[:-5])

    def wiring(self, source: Tensor, boundary: Boundary) -> Field:
        require_sheet(source, self.channels, self.source)
        return self.incoming

    def corners(self) -> tuple[Tensor, ...]:
        return self.top, self.left

    def sheets(self, weight: Tensor | None = None) -> Tensor:
        """A view of the weights as [member and target channel, y, x, channel, dy, dx]."""
        weight = self.weight if weight is None else weight
        return weight.reshape(-1, *self.target, *weight.shape[-3:])

    def bands(self, batch: int = 1) -> Iterator[slice]:
        """Runs of target rows that are small enough to work on at once."""
        rows = max(BAND_ELEMENTS // (batch * self.weight.numel() // self.target[0]), 1)
        return (slice(first, first + rows) for first in range(0, self.target[0], rows))

    def places(self, rows: slice = slice(None)) -> tuple[Tensor, Tensor]:
        """The source row (H, side) and column (W, side) of each tap, before any wrapping."""
        taps = torch.arange(self.side, device=self.top.device)
        return self.top[rows, None] + taps, self.left[:, None] + taps

    def offsets(self, rows: slice = slice(None)) -> tuple[Tensor, Tensor]:
        """Each tap's (dy, dx) from its cell's centre, on the CPU, to broadcast against weights."""
        y, x = (place.cpu() for place in self.places(rows))
        cy, cx = (torch.from_numpy(axis.centres) for axis in self.axes)
        dy, dx = y - cy[rows, None], x - cx[:, None]
        return dy[:, None, None, :, None], dx[None, :, None, None, :]

    def window(self, rows: slice = slice(None)) -> Tensor:
        """True at the taps that are within the radius, and on the source sheet."""
        y, x = self.row_gaps[rows, None, None, :, None], self.column_gaps[None, :, None, None, :]
        return (y.maximum(x) if self.disc.square else y + x) <= self.disc.limit

    def patches(self, source: Tensor, rows: slice = slice(None)) -> Tensor:
        """The (B, rows, W, C, side, side) source activity under each window."""
        side, (height, width) = self.side, self.source
        y, x = (torch.arange(-side, size + side, device=source.device) for size in self.source)
        padded = source[:, :, y % height][..., x % width]
        if self.edge == "clip":
            padded = padded * (((y >= 0) & (y < height))[:, None] & (x >= 0) & (x < width))
        under = padded.unfold(2, side, 1).unfold(3, side, 1).permute(0, 2, 3, 1, 4, 5)
        if self.incoming.aligned:  # a view will do
            first = side - side // 2 + self.margin
            return under[:, first : first + self.target[0], first : first + self.target[1]][:, rows]
        return under[:, self.top[rows, None] + side, self.left + side]

    def sums(self, kernel: Tensor, source: Tensor, boundary: Boundary) -> Tensor:
        sheets = self.sheets(kernel)
        sums = [
            torch.einsum("byxcij,tyxcij->btyx", self.patches(source, rows), sheets[:, rows])
            for rows in self.bands(len(source))
        ]
        return torch.cat(sums, 2)

    def products(self, pre: Tensor, post: Tensor, rows: slice) -> Tensor:
        """⟨pre · post⟩ over the batch at every tap of those rows, shaped as `sheets` is."""
        return (self.patches(pre, rows)[:, None] * post[:, :, rows, :, None, None, None]).mean(0)

    def means(self, pre: Tensor, post: Tensor, boundary: Boundary) -> Coactivity:
        product = self.weight.new_empty(self.incoming.weight_shape)
        sources = torch.empty_like(product)
        for rows in self.bands(len(pre)):
            window = self.window(rows)
            self.sheets(product)[:, rows] = self.products(pre, post, rows) * window
            self.sheets(sources)[:, rows] = self.patches(pre, rows).mean(0) * window
        cells = post.mean(0).flatten(0, 1)[..., None, None, None]
        return Coactivity(product, sources, cells, "incoming")

    def statistics(self, pre: Tensor, post: Tensor, boundary: Boundary = "reflect") -> Activities:
        return Activities(pre, post, self)

    def lesson(self, seen: Activities) -> Lesson:
        """For the tuned operators of laws, once `joining` has checked the shapes."""
        return Lesson(self.incoming, self.weight, self.top, self.left, seen.pre, seen.post)

    @torch.no_grad()
    def initialise(
        self, width: float | None = None, seed: int = 0, power: int = 1, *, noisy: bool = False
    ) -> None:
        """Fills each field with exp(−d² / width²), or with uniform noise, and normalises it.

        If it is `noisy`, it takes the product of the two.
        """
        random = np.random.default_rng(seed)
        for rows in self.bands():
            band = self.sheets()[:, rows]
            values = torch.ones(())
            if width is not None:
                dy, dx = (offset.float() for offset in self.offsets(rows))
                values = torch.exp(-((dy / width) ** 2)) * torch.exp(-((dx / width) ** 2))
            if width is None or noisy:
                values = values * torch.from_numpy(random.random(band.shape, np.float32))
            band.copy_(values.to(band).clamp(min=WEAKEST) * self.window(rows))
        normalise([self], power)

    @torch.no_grad()
    def shrink(self, radius: float, power: int = 1) -> None:
        """Drops the connections beyond `radius`, frees their memory, and normalises the rest."""
        if radius >= self.radius:
            return
        old, (top, left) = self.sheets(self.weight.data), self.corners()
        self._place(radius, old.device)
        y, x = (
            torch.arange(self.side, device=old.device) + (new - was)[:, None]
            for new, was in ((self.top, top), (self.left, left))
        )
        # A tap past the old window is also past the new radius, and is masked below.
        y, x = y.clamp(max=old.shape[-1] - 1), x.clamp(max=old.shape[-1] - 1)
        self.weight.data = old.new_empty(*self.weight.shape[:-2], self.side, self.side)
        for rows in self.bands():
            kept = old[:, rows].take_along_dim(y[None, rows, None, None, :, None], -2)
            kept = kept.take_along_dim(x[None, None, :, None, None, :], -1)
            self.sheets()[:, rows] = kept * self.window(rows)
        normalise([self], power)

    @torch.no_grad()
    def prune(self, below: float, power: int = 1) -> None:
        """Removes each connection weaker than `below`, for good, and normalises the rest."""
        for rows in self.bands():
            band = self.sheets()[:, rows]
            band.masked_fill_(band < below, 0)
        normalise([self], power)

    def kernel_at(self, row: int, column: int) -> Tensor:
        by_channel = self.weight.detach().unflatten(-5, (-1, self.target[0]))
        return by_channel[..., row, column, :, :, :]

    def central_kernel(self) -> Tensor:
        return self.kernel_at(self.target[0] // 2, self.target[1] // 2)

    def field(self, row: int, column: int, channel: int = 0) -> Tensor:
        """One cell's weights, laid on the source sheet: (C, h, w)."""
        (y, x), (height, width) = self.places(), self.source
        sheet = self.weight.new_zeros(self.channels, height * width)
        # A tap that is clipped weighs 0, so it may wrap too.
        index = (y[row] % height)[:, None] * width + x[column] % width
        sheet.index_add_(
            1, index.flatten(), self.sheets()[channel, row, column].detach().flatten(1)
        )
        return sheet.view(-1, height, width)

    def connections(self) -> int:
        """The number of live connections."""
        return sum(int(self.sheets()[:, rows].count_nonzero()) for rows in self.bands())

    def _ends(self) -> tuple[str, ...]:
        return f"{self.channels}×{self.source}", f"{self.target_channels}×{self.target}"

    def extra_repr(self) -> str:
        sheets = " to ".join(self._ends())
        return f"{sheets}, radius={self.radius:g}, {self.shape}, {self.edge}, margin={self.margin}"


@torch.no_grad()
def normalise(
    fields: list[LocalField], power: int = 1, only: Tensor | None = None, *, root: bool = True
) -> None:
    """Gives each target's weights, over all `fields` together, a sum (power 1) or length (2) of 1.

    `only` is a mask of the targets to change. A target with no connections keeps none.
    """
    norms = [torch.linalg.vector_norm(each.sheets(), power, (3, 4, 5)) ** power for each in fields]
    factor = torch.stack(norms).sum(0).clamp(min=1e-30) ** (-1 / power if root else -1)
    if only is not None:
        factor = torch.where(only, factor, 1)
    for each in fields:
        for rows in each.bands():
            band, own = each.sheets()[:, rows], factor[:, rows, :, None, None, None]
            band.copy_((band * own).clamp_(min=WEAKEST) * (band > 0))
