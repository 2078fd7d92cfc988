"""A picture beside the boundaries that layer 2/3 finds in it."""

from typing import BinaryIO

import torch
from PIL import Image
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
_FULL_INK, _GOLD = 0.6, (1.0, 0.92, 0.25)


def write_boundary_picture(image: Tensor, output: Tensor, file: BinaryIO) -> None:
    """Left, the (1, H, W) image; right, the (K, H, W) output of layer 2/3, by orientation."""
    image, output = _shrunk(image, output)
    left = enlarged(image.expand(3, -1, -1), SHORTEST)
    cell = left.shape[-1] // image.shape[-1]
    if cell >= SHORTEST_SEGMENT:
        right = segment_picture(output, cell)
    else:
        right = enlarged(activity_picture(output), SHORTEST)
    _write_pair(left, keyed(right, orientation_colours(len(output))), file)


def write_overlay(image: Tensor, boundaries: Tensor, file: BinaryIO) -> None:
    """Left, (1, H, W) boundaries over the dimmed image; right, the same as ink on paper."""
    image, strength = _shrunk(image, boundaries)
    ink = (strength / _FULL_INK).clamp(0, 1).pow(1.5)
    glow = ink.maximum(0.45 * functional.max_pool2d(ink**2, 3, 1, 1))
    overlay = (0.65 * image.expand(3, -1, -1)).lerp(torch.tensor(_GOLD).view(3, 1, 1), glow)
    _write_pair(enlarged(overlay, SHORTEST), enlarged(1 - ink.expand(3, -1, -1), SHORTEST), file)


def _shrunk(image: Tensor, lines: Tensor) -> tuple[Tensor, Tensor]:
    shrink = -(-max(image.shape[1:]) // LONGEST)
    # The maximum keeps thin lines that a mean would fade.
    lines = functional.max_pool2d(lines, shrink, ceil_mode=True)
    return functional.avg_pool2d(image, shrink, ceil_mode=True), lines


def _write_pair(left: Tensor, right: Tensor, file: BinaryIO) -> None:
    panels = torch.cat([left, torch.ones(3, left.shape[1], 6), right], 2)
    pixels = panels.mul(255).round().byte().permute(1, 2, 0).numpy()
    Image.fromarray(pixels).save(file, "PNG")
