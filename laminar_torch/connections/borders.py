"""What lies beyond the edge of a sheet."""

from typing import Literal, get_args

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.errors import unknown

Boundary = Literal["wrap", "reflect"]
BOUNDARIES = get_args(Boundary)


def check_boundary(boundary: str) -> None:
    """Refuses anything but `wrap` and `reflect`."""
    if boundary not in BOUNDARIES:
        raise unknown("boundary", boundary, BOUNDARIES)


def pad(sheet: Tensor, radius: int, boundary: Boundary) -> Tensor:
    """Extends (B, C, H, W) by `radius` on each side. A reflection does not repeat the edge."""
    check_boundary(boundary)
    if radius == 0:
        return sheet
    if radius < min(sheet.shape[-2:]):
        if boundary == "reflect":
            return functional.pad(sheet, [radius] * 4, mode="reflect")
        # Two kernel launches, where torch's circular padding takes five.
        sheet = torch.cat([sheet[..., -radius:], sheet, sheet[..., :radius]], -1)
        return torch.cat([sheet[..., -radius:, :], sheet, sheet[..., :radius, :]], -2)
    for axis in (-2, -1):
        size = sheet.shape[axis]
        period = size if boundary == "wrap" else max(2 * size - 2, 1)
        index = torch.arange(-radius, size + radius, device=sheet.device) % period
        sheet = sheet.index_select(axis, torch.where(index < size, index, period - index))
    return sheet


def convolve(sheet: Tensor, weight: Tensor, boundary: Boundary) -> Tensor:
    """conv2d that keeps the size. `weight[k, r, dy, dx]` weighs the source at target + (dy, dx)."""
    return functional.conv2d(pad(sheet, weight.shape[-1] // 2, boundary), weight)
