"""A picture beside the boundaries that layer 2/3 finds in it."""

from collections.abc import Sequence
from typing import BinaryIO

import torch
from PIL import Image, ImageDraw
from torch import Tensor
from torch.nn import functional

from laminar_torch.analysis.pictures import (
    activity_picture,
    enlarged,
    keyed,
    orientation_colours,
    segment_picture,
)

SHORTEST, LONGEST = 400, 2048  # a panel's longer side, in pixels
SHORTEST_SEGMENT = 8
_GAP, _FULL_INK, _GOLD = 6, 0.25, (1.0, 0.92, 0.25)


def write_boundary_picture(image: Tensor, output: Tensor, file: BinaryIO) -> None:
    """Left, the (1, H, W) image; right, the (K, H, W) output of layer 2/3, by orientation."""
    image, output = _shrunk(image, output)
    left = enlarged(image.expand(3, -1, -1), SHORTEST)
    cell = left.shape[-1] // image.shape[-1]
    if cell >= SHORTEST_SEGMENT:
        right = segment_picture(output, cell)
    else:
        right = enlarged(activity_picture(output), SHORTEST)
    _write_row([left, keyed(right, orientation_colours(len(output)))], file)


def write_overlay(image: Tensor, front_end: Tensor, boundaries: Tensor, file: BinaryIO) -> None:
    """(1, H, W) boundaries over the dimmed image; then the front end's and the same, as ink.

    The front end's take the same shades by rank, so that neither gains by its scale.
    """
    image, (before, after) = _shrunk(image, torch.cat([front_end, boundaries]))
    ink = (after[None] / _FULL_INK).clamp(0, 1).pow(1.5)
    ranks = before.flatten().argsort().argsort()
    plain = ink.flatten().sort().values[ranks].view_as(ink) * (before > 0)
    glow = ink.maximum(0.45 * functional.max_pool2d(ink**2, 3, 1, 1))
    overlay = (0.65 * image.expand(3, -1, -1)).lerp(torch.tensor(_GOLD).view(3, 1, 1), glow)
    panels = [enlarged(x.expand(3, -1, -1), SHORTEST) for x in (overlay, 1 - plain, 1 - ink)]
    _write_row(panels, file, ("", "The front end alone", "With grouping: layer 2/3"))


def _shrunk(image: Tensor, lines: Tensor) -> tuple[Tensor, Tensor]:
    shrink = -(-max(image.shape[1:]) // LONGEST)
    # The maximum keeps thin lines that a mean would fade.
    lines = functional.max_pool2d(lines, shrink, ceil_mode=True)
    return functional.avg_pool2d(image, shrink, ceil_mode=True), lines


def _write_row(panels: Sequence[Tensor], file: BinaryIO, titles: Sequence[str] = ()) -> None:
    width = panels[0].shape[2] + _GAP
    letters = max(width // 22, 1) if titles else 0
    spaced = [functional.pad(each, [_GAP, 0, 0, 2 * letters], value=1) for each in panels]
    pixels = torch.cat(spaced, 2)[..., _GAP:].mul(255).round().byte().permute(1, 2, 0)
    picture = Image.fromarray(pixels.numpy())
    for number, title in enumerate(titles):
        middle = (number + 0.5) * width, picture.height - letters
        ImageDraw.Draw(picture).text(middle, title, "black", anchor="mm", font_size=letters)
    picture.save(file, "PNG")
