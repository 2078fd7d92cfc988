"""Figures made of bars and discs, as (1, H, W) float32. They add `contrast` to `background`."""

import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from laminar_torch.errors import InputError
from laminar_torch.parameters import Count, NonNegative, Positive, Probability, Whole, checked
from laminar_torch.stimuli.canvas import Point, Size, coverage, on_whole_pixels


@checked
def boxes(
    size: Size,
    places: Sequence[tuple[Whole, Whole, Count, Count]],
    *,
    contrast: float = 1.0,
    background: float = 0.0,
) -> Tensor:
    """Upright rectangles, each given as (top, left, height, width) in whole pixels."""
    image = torch.full((1, *size), background, dtype=torch.float32)
    for top, left, height, width in places:
        if top + height > size[0] or left + width > size[1]:
            raise InputError(f"box {(top, left, height, width)} is outside {size}; enlarge size")
        image[0, top : top + height, left : left + width] = background + contrast
    return image


@checked
def dashed_line(
    size: Size,
    dashes: Count = 5,
    length: Positive = 4,
    gap: NonNegative = 4,
    width: Positive = 2,
    *,
    angle: float = 0.0,
    centre: Point | None = None,
    contrast: float = 1.0,
    background: float = 0.0,
) -> Tensor:
    """Collinear dashes of one `length`, `gap` apart."""
    total = dashes * (length + gap) - gap

    def inside(along: Tensor, across: Tensor) -> Tensor:
        return _in_row(along, dashes, length, gap) & (across.abs() < width / 2)

    centre = centre or on_whole_pixels(size, total, width, angle)
    return background + contrast * coverage(size, centre, angle, inside)


@checked
def dashed_ring(
    size: Size,
    radius: Positive = 32,
    dashes: Count = 12,
    drawn: Probability = 0.6,
    width: Positive = 2,
    *,
    angle: float = 0.0,
    contrast: float = 1.0,
    background: float = 0.0,
) -> Tensor:
    """A circle of which that share is `drawn`. The middle of one dash lies at `angle`."""

    def inside(along: Tensor, across: Tensor) -> Tensor:
        turns = across.atan2(along) * dashes / (2 * math.pi)
        on_the_ring = (along.hypot(across) - radius).abs() < width / 2
        return on_the_ring & ((turns - turns.round()).abs() <= drawn / 2)

    return background + contrast * coverage(size, None, angle, inside)


@checked
def bar(
    size: Size,
    length: Positive = 5,
    width: Positive = 2,
    *,
    angle: float = 0.0,
    centre: Point | None = None,
    contrast: float = 1.0,
    background: float = 0.0,
) -> Tensor:
    """One bar, `length` by `width` pixels, at any angle.

    Example:
        >>> float(lt.stimuli.bar((8, 8), length=4, width=2).sum())
        8.0
    """
    shape = dashed_line(size, 1, length, 0, width, angle=angle, centre=centre)
    return background + contrast * shape


@checked
def line_ends(
    size: Size,
    lines: Count = 4,
    length: Positive = 8,
    width: Positive = 1,
    spacing: NonNegative = 3,
    *,
    gap: NonNegative = 0,
    offset: float = 2,
    angle: float = 0.0,
    contrast: float = 1.0,
    background: float = 0.0,
) -> Tensor:
    """Two combs whose ends face each other across `gap`, one moved sideways by `offset`."""

    def inside(along: Tensor, across: Tensor) -> Tensor:
        teeth = _in_row(across - offset * (along > 0), lines, width, spacing)
        return teeth & _in_row(along, 2, length, gap)

    centre = on_whole_pixels(size, 2 * length + gap, lines * (width + spacing) - spacing, angle)
    return background + contrast * coverage(size, centre, angle, inside)


@checked
def kanizsa_square(
    size: Size,
    side: Positive = 16,
    radius: Positive = 6,
    *,
    angle: float = 0.0,
    facing_in: bool = True,
    contrast: float = 1.0,
    background: float = 0.0,
) -> Tensor:
    """Four notched discs at a square's corners. Facing out, they induce no contour."""

    def inside(along: Tensor, across: Tensor) -> Tensor:
        a, b = along.abs() - side / 2, across.abs() - side / 2
        notch = (a < 0) & (b < 0) if facing_in else (a > 0) & (b > 0)
        return (torch.hypot(a, b) < radius) & ~notch

    centre = on_whole_pixels(size, side, side, angle)
    return background + contrast * coverage(size, centre, angle, inside)


@checked
def texture(
    size: Size,
    length: Positive = 5,
    width: Positive = 2,
    spacing: tuple[Count, Count] = (8, 8),
    *,
    angle: float = 0.0,
    target_angle: float | None = None,
    staggered: bool = False,
    jitter: NonNegative = 0.0,
    seed: Whole = 0,
    contrast: float = 1.0,
    background: float = 0.0,
) -> Tensor:
    """Bars at `angle` on a grid of (row, column) `spacing`, round a target bar in the middle.

    `staggered` moves every other row sideways by half a step. `jitter` moves each bar but the
    target by up to that many pixels, as `seed` decides.
    """
    random = np.random.default_rng(seed)
    shape = bar(size, length, width, angle=angle if target_angle is None else target_angle)
    y, x = on_whole_pixels(size, length, width, angle)
    rows, columns = (int((s - length) / 2 // step) for s, step in zip(size, spacing, strict=True))
    # Each bar is drawn in a patch of its own, so that the cost grows only with the area.
    reach = math.ceil(math.hypot(length, width) / 2 + jitter) + 1
    for row in range(-rows, rows + 1):
        shift = spacing[1] // 2 if staggered and row % 2 else 0
        for column in range(-columns, columns + (not shift)):
            if (row, column) == (0, 0):
                continue
            dy, dx = random.uniform(-jitter, jitter, 2)
            at = y + row * spacing[0] + dy, x + column * spacing[1] + shift + dx
            top, left = (max(int(place) - reach, 0) for place in at)
            patch = shape[:, top : top + 2 * reach + 1, left : left + 2 * reach + 1]
            if patch.numel():
                centre = at[0] - top, at[1] - left
                patch += bar(
                    (patch.shape[1], patch.shape[2]), length, width, angle=angle, centre=centre
                )
    return background + contrast * shape.clamp(max=1)


def _in_row(position: Tensor, count: int, length: float, gap: float) -> Tensor:
    """Whether a position is on one of `count` segments that are centred about 0."""
    half = (count * (length + gap) - gap) / 2
    return (position.abs() < half) & ((position + half) % (length + gap) < length)
