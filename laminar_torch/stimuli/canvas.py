"""Coordinates for drawing. Pixel centres are whole (row, column) numbers, with rows going down."""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.stimuli.source import Side

Size = tuple[Side, Side]  # (height, width)
Point = tuple[float, float]  # (row, column)

# A shape's edge is graded by the share of these points, per side of a pixel, that it covers.
_SAMPLES = 8


def middle(size: Size) -> Point:
    """The central pixel; in an even size, the one below and right of the middle."""
    return size[0] // 2, size[1] // 2


def axes(size: Size, centre: Point | None, angle: float, samples: int = 1) -> tuple[Tensor, Tensor]:
    """Each point's distance (along, across) a line through `centre`.

    `angle` is in radians; as for the cells, 0 is vertical, and it turns clockwise.
    """
    dy, dx = (
        (torch.arange(side * samples, dtype=torch.float32) + 0.5) / samples - 0.5 - origin
        for side, origin in zip(size, centre or middle(size), strict=True)
    )
    sin, cos = round(math.sin(angle), 12), round(math.cos(angle), 12)
    return dx * sin - dy[:, None] * cos, dx * cos + dy[:, None] * sin


def coverage(
    size: Size, centre: Point | None, angle: float, inside: Callable[[Tensor, Tensor], Tensor]
) -> Tensor:
    """The share of each pixel for which `inside(along, across)` holds, as (1, H, W)."""
    samples = max(min(_SAMPLES, 4096 // max(size)), 1)  # bounds the memory
    covered = inside(*axes(size, centre, angle, samples)).float()
    return functional.avg_pool2d(covered[None], samples)


def on_whole_pixels(size: Size, length: float, width: float, angle: float) -> Point:
    """The point nearest the middle about which an upright or level box covers whole pixels."""
    level = abs(math.sin(angle)) > abs(math.cos(angle))
    tall, wide = (width, length) if level else (length, width)
    return (size[0] - tall) // 2 + (tall - 1) / 2, (size[1] - wide) // 2 + (wide - 1) / 2
