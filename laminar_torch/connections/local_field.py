"""A connection in which each cell owns a local field of weights."""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from laminar_torch.connections.coactivity import Coactivity
from laminar_torch.errors import InputError

# A weight of 0 is no connection, so a live one never decays below this. It is far above the
# denormal numbers, which are slow.
WEAKEST = 1e-20
# The most elements that one temporary of the torch path holds.
BAND_ELEMENTS = 2**22


class Activities(NamedTuple):
    """What a per-cell law learns from: a field's input, and its targets' activity."""

    pre: Tensor
    post: Tensor
    fused: bool = False  # whether compiled loops may do the learning
    field: "LocalField | None" = None  # for a law that was given bare weights


def joined(observed: list[Activities]) -> Activities | None:
    """Several observations of one field as one batch."""
    if len(observed) < 2:
        return observed[0] if observed else None
    pre, post, fused, fields = zip(*observed, strict=True)
    return Activities(torch.cat(pre), torch.cat(post), all(fused), fields[0])


class LocalField(nn.Module):
    """Each cell of a `target` sheet weighs the cells of a `source` sheet within `radius` of it.

    The sheets cover the same area, and `radius` is in source cells. `weight[y, x, channel]` is the
    square window of target (y, x), whose corner is source (`top[y]`, `left[x]`). Weights start at
    0; see `initialise`. Past the source's edge a field is clipped, or it wraps round.
    """

    top: Tensor
    left: Tensor

    def __init__(
        self,
        source: tuple[int, int],
        target: tuple[int, int],
        radius: float,
        channels: int = 1,
        *,
        shape: Literal["disc", "square"] = "disc",
        edge: Literal["clip", "wrap"] = "clip",
    ) -> None:
        super().__init__()
        if not (min(*source, *target, channels) >= 1 and 0 <= radius < math.inf):
            raise InputError(
                "expected sizes and channels of at least 1, and a radius of at least 0"
            )
        if shape not in ("disc", "square") or edge not in ("clip", "wrap"):
            raise InputError(
                f"expected shape disc or square, edge clip or wrap; got {shape}, {edge}"
            )
        self.source, self.target, self.channels = tuple(source), tuple(target), channels
        self.shape, self.edge = shape, edge
        side = self._place(radius, torch.device("cpu"))
        # NumPy's zeros take no memory until they are written.
        zeros = torch.from_numpy(np.zeros((*target, channels, side, side), np.float32))
        self.weight = nn.Parameter(zeros.to(torch.get_default_dtype()), requires_grad=False)

    def _place(self, radius: float, device: torch.device) -> int:
        """Sets the windows' corners for `radius`, and returns their side."""
        self.radius = radius
        corners, side = window_corners(self.source, self.target, radius)
        self._corners = corners
        for name, corner in zip(("top", "left"), corners, strict=True):
            self.register_buffer(name, torch.from_numpy(corner).to(device), persistent=False)
        return side

    def bands(self, batch: int = 1) -> Iterator[slice]:
        """Runs of target rows that are small enough to work on at once."""
        rows = max(BAND_ELEMENTS // (batch * self.weight[0].numel()), 1)
        return (slice(first, first + rows) for first in range(0, self.target[0], rows))

    def places(self, rows: slice = slice(None)) -> tuple[Tensor, Tensor]:
        """The source row (H, side) and column (W, side) of each tap, before any wrapping."""
        taps = torch.arange(self.weight.shape[-1], device=self.top.device)
        return self.top[rows, None] + taps, self.left[:, None] + taps

    def offsets(self, rows: slice = slice(None)) -> tuple[Tensor, Tensor]:
        """Each tap's (dy, dx) from its cell's centre, on the CPU, to broadcast against weights."""
        y, x = (place.cpu() for place in self.places(rows))
        cy, cx = map(torch.from_numpy, centres(self.source, self.target))
        dy, dx = y - cy[rows, None], x - cx[:, None]
        return dy[:, None, None, :, None], dx[None, :, None, None, :]

    def window(self, rows: slice = slice(None)) -> Tensor:
        """True at the taps that are within the radius, and on the source sheet."""
        dy, dx = self.offsets(rows)
        squared = dy**2 + dx**2 if self.shape == "disc" else torch.maximum(dy**2, dx**2)
        inside = (squared <= self.radius**2 + 1e-9).to(self.top.device)
        if self.edge == "wrap":
            return inside
        y, x = (
            (p >= 0) & (p < size) for p, size in zip(self.places(rows), self.source, strict=True)
        )
        return inside & y[:, None, None, :, None] & x[None, :, None, None, :]

    def patches(self, source: Tensor, rows: slice = slice(None)) -> Tensor:
        """The (B, rows, W, C, side, side) source activity under each window."""
        side, (height, width) = self.weight.shape[-1], self.source
        y, x = (torch.arange(-side, size + side, device=source.device) for size in self.source)
        padded = source[:, :, y % height][..., x % width]
        if self.edge == "clip":
            padded = padded * (((y >= 0) & (y < height))[:, None] & (x >= 0) & (x < width))
        windows = padded.unfold(2, side, 1).unfold(3, side, 1).permute(0, 2, 3, 1, 4, 5)
        if self.source == self.target:  # the windows are one cell apart, so a view will do
            first = side - side // 2
            return windows[:, first : first + height, first : first + width][:, rows]
        return windows[:, self.top[rows, None] + side, self.left + side]

    def forward(self, source: Tensor) -> Tensor:
        """Σ weight · source for each target: (B, C, h, w) to (B, 1, H, W)."""
        self.check(source)
        sums = [
            torch.einsum("byxcij,yxcij->byx", self.patches(source, rows), self.weight[rows])
            for rows in self.bands(len(source))
        ]
        return torch.cat(sums, 1)[:, None]

    def coactivity(self, pre: Tensor, post: Tensor) -> Coactivity:
        """Each connection's mean activities over the batch, for a law such as `Instar`."""
        self.check(pre, post)
        window, cells = self.window(), post[:, 0] / len(post)
        product, sources = torch.empty_like(self.weight), torch.empty_like(self.weight)
        for rows in self.bands(len(pre)):
            patches = self.patches(pre, rows)
            product[rows] = (patches * cells[:, rows, :, None, None, None]).sum(0)
            sources[rows] = patches.mean(0)
        return Coactivity(
            product=product * window, pre=sources * window, post=cells.sum(0)[..., None, None, None]
        )

    def check(self, source: Tensor, target: Tensor | None = None) -> None:
        """Requires activities of the shapes that this connection joins."""
        if source.shape[1:] != (self.channels, *self.source):
            expected = ", ".join(map(str, ("batch", self.channels, *self.source)))
            raise InputError(f"expected a source of shape ({expected}), got {tuple(source.shape)}")
        if target is not None and target.shape != (len(source), 1, *self.target):
            expected = str((len(source), 1, *self.target))
            raise InputError(f"expected a target of shape {expected}, got {tuple(target.shape)}")

    @torch.no_grad()
    def initialise(self, width: float | None = None, seed: int = 0, power: int = 1) -> None:
        """Fills each field with exp(−d² / width²), or with uniform noise, and normalises it."""
        random = np.random.default_rng(seed)
        for rows in self.bands():
            band = self.weight[rows]
            if width is None:
                values = torch.from_numpy(random.random(band.shape, np.float32))
            else:
                dy, dx = (offset.float() for offset in self.offsets(rows))
                values = torch.exp(-((dy / width) ** 2)) * torch.exp(-((dx / width) ** 2))
            band.copy_(values.to(band).clamp(min=WEAKEST) * self.window(rows))
        normalise([self], power)

    @torch.no_grad()
    def shrink(self, radius: float, power: int = 1) -> None:
        """Drops the connections beyond `radius`, frees their memory, and normalises the rest."""
        if radius >= self.radius:
            return
        old, (top, left) = self.weight.data, (self.top, self.left)
        side = self._place(radius, old.device)
        y, x = (
            torch.arange(side, device=old.device) + (new - was)[:, None]
            for new, was in ((self.top, top), (self.left, left))
        )
        # A tap past the old window is also past the new radius, and is masked below.
        y, x = y.clamp(max=old.shape[-1] - 1), x.clamp(max=old.shape[-1] - 1)
        self.weight.data = old.new_empty(*old.shape[:3], side, side)
        for rows in self.bands():
            kept = old[rows].take_along_dim(y[rows, None, None, :, None], 3)
            self.weight[rows] = kept.take_along_dim(x[None, :, None, None, :], 4) * self.window(
                rows
            )
        normalise([self], power)

    @torch.no_grad()
    def prune(self, below: float, power: int = 1) -> None:
        """Removes each connection weaker than `below`, for good, and normalises the rest."""
        for rows in self.bands():
            band = self.weight[rows]
            band.masked_fill_(band < below, 0)
        normalise([self], power)

    def field(self, row: int, column: int) -> Tensor:
        """One cell's weights, laid on the source sheet: (C, h, w)."""
        (y, x), (height, width) = self.places(), self.source
        sheet = self.weight.new_zeros(self.channels, height * width)
        # A tap that is clipped weighs 0, so it may wrap too.
        index = (y[row] % height)[:, None] * width + x[column] % width
        sheet.index_add_(1, index.flatten(), self.weight[row, column].detach().flatten(1))
        return sheet.view(-1, height, width)

    def connections(self) -> int:
        """The number of live connections."""
        return sum(int(self.weight[rows].count_nonzero()) for rows in self.bands())

    def arrays(self) -> tuple[Any, ...]:
        """The weights and corners for compiled loops, which check no bounds."""
        weight = self.weight.data.numpy()
        expected = (*self.target, self.channels, weight.shape[-1], weight.shape[-1])
        if weight.shape != expected or not weight.flags.c_contiguous:
            raise InputError(f"expected contiguous weights of shape {expected}, got {weight.shape}")
        return weight, *self._corners

    def extra_repr(self) -> str:
        return f"{self.channels}×{self.source} to {self.target}, radius={self.radius:g}"


def centres(source: tuple[int, ...], target: tuple[int, ...]) -> list[Any]:
    """Where the target's rows, and its columns, lie on the source."""
    return [(np.arange(t) + 0.5) * s / t - 0.5 for s, t in zip(source, target, strict=True)]


def window_corners(
    source: tuple[int, ...], target: tuple[int, ...], radius: float
) -> tuple[list[Any], int]:
    """The first source row of each target row's window, the same for columns, and their side."""
    places = centres(source, target)
    corners = [np.ceil(place - radius - 1e-9).astype(np.int64) for place in places]
    sides = (np.floor(p + radius + 1e-9) - c + 1 for p, c in zip(places, corners, strict=True))
    return corners, max(1, *(int(side.max()) for side in sides))


@torch.no_grad()
def normalise(
    fields: list[LocalField], power: int = 1, only: Tensor | None = None, *, root: bool = True
) -> None:
    """Gives each target's weights, over all `fields` together, a sum (power 1) or length (2) of 1.

    `only` is an (H, W) mask of the targets to change. A target with no connections keeps none.
    """
    total = sum(torch.linalg.vector_norm(each.weight, power, (2, 3, 4)) ** power for each in fields)
    assert isinstance(total, Tensor)
    factor = total.clamp(min=1e-30) ** (-1 / power if root else -1)
    if only is not None:
        factor = torch.where(only, factor, 1)
    for each in fields:
        for rows in each.bands():
            band = each.weight[rows]
            band.copy_((band * factor[rows, :, None, None, None]).clamp_(min=WEAKEST) * (band > 0))
