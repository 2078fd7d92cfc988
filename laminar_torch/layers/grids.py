"""Sheets at several grains. A cell of a coarse sheet covers stride × stride of a fine one."""

from torch import Tensor, nn
from torch.nn import functional

from laminar_torch.connections import Boundary
from laminar_torch.connections.borders import pad

_SMALLEST = 1e-12


def coarser(sheet: Tensor, stride: int) -> Tensor:
    """Means. The last row and column may cover fewer cells."""
    return sheet if stride == 1 else functional.avg_pool2d(sheet, stride, ceil_mode=True)


def finer(sheet: Tensor, stride: int, like: Tensor) -> Tensor:
    """Interpolated back to the grain and size of `like`."""
    if stride > 1:
        sheet = functional.interpolate(sheet, scale_factor=stride, mode="bilinear")
    return sheet[..., : like.shape[2], : like.shape[3]]


def on_each(filters: nn.Module, channels: Tensor, boundary: Boundary) -> Tensor:
    """(B, C, filter, H, W), from filters that read one channel."""
    return filters(channels.flatten(0, 1)[:, None], boundary).unflatten(0, channels.shape[:2])


def dilated(sheet: Tensor, radius: int, boundary: Boundary) -> Tensor:
    """The maximum within a square. On a CPU, this is several times as quick as `max_pool2d`."""
    sheet = pad(sheet, (radius, radius), boundary)
    for axis in (2, 3) * radius:
        length = sheet.shape[axis] - 2
        first, middle, last = (sheet.narrow(axis, start, length) for start in range(3))
        sheet = first.maximum(middle).maximum(last)
    return sheet


def unmirrored(sheet: Tensor, margin: int, boundary: Boundary) -> Tensor:
    """With a margin that wraps, or else is empty: a figure must not group with its mirror image."""
    if boundary == "wrap":
        return pad(sheet, (margin, margin), boundary)
    return functional.pad(sheet, [margin] * 4)


def root(values: Tensor) -> Tensor:
    """A square root whose gradient is finite at 0."""
    return (values + _SMALLEST).sqrt()


def tolerant(oriented: Tensor) -> Tensor:
    """The most of each orientation and its two neighbours."""
    return oriented.maximum(oriented.roll(1, 1)).maximum(oriented.roll(-1, 1))


def crossing(oriented: Tensor) -> Tensor:
    """For each orientation, the one at right angles."""
    return oriented.roll(oriented.shape[1] // 2, 1)


def both_ways(oriented: Tensor) -> Tensor:
    """K orientations as 2K directions."""
    return oriented.repeat(1, 2, 1, 1)


def strongest(oriented: Tensor, radius: int, boundary: Boundary) -> Tensor:
    """One channel: the most of any orientation nearby."""
    return dilated(oriented.amax(1, keepdim=True), radius, boundary)
