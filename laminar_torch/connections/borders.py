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


def pad(sheet: Tensor, reach: tuple[int, int], boundary: Boundary) -> Tensor:
    """Extends (B, C, H, W) by so many rows and columns on each side, or crops it if negative.

    A reflection does not repeat the edge.
    """
    check_boundary(boundary)
    (rows, columns), (height, width) = reach, sheet.shape[-2:]
    if boundary == "reflect" and 0 < rows < height and 0 < columns < width:
        return functional.pad(sheet, [columns, columns, rows, rows], mode="reflect")
    return _extended(_extended(sheet, -1, columns, boundary), -2, rows, boundary)


def _extended(sheet: Tensor, axis: int, reach: int, boundary: Boundary) -> Tensor:
    size = sheet.shape[axis]
    if reach <= 0:
        return sheet.narrow(axis, -reach, size + 2 * reach) if reach else sheet
    if boundary == "wrap" and reach < size:  # torch's circular padding takes more launches
        ends = sheet.narrow(axis, size - reach, reach), sheet, sheet.narrow(axis, 0, reach)
        return torch.cat(ends, axis)
    period = size if boundary == "wrap" else max(2 * size - 2, 1)
    index = torch.arange(-reach, size + reach, device=sheet.device) % period
    return sheet.index_select(axis, torch.where(index < size, index, period - index))
