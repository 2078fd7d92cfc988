"""Kernels and activity as (3, height, width) RGB tensors in [0, 1]."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.stimuli import bar

VERTICAL_HUE = 0.08
_POSITIVE, _NEGATIVE = (0.70, 0.09, 0.17), (0.13, 0.40, 0.67)


def kernel_picture(kernel: Tensor) -> Tensor:
    """A [target, source, dy, dx] kernel as a grid, a row per target. White is 0, red the peak."""
    scaled = (kernel / kernel.abs().max().clamp(min=1e-30)).cpu().float()
    ink = [1 - torch.tensor(colour).view(3, 1, 1, 1, 1) for colour in (_POSITIVE, _NEGATIVE)]
    cells = 1 - scaled.relu() * ink[0] - (-scaled).relu() * ink[1]
    framed = functional.pad(cells, (1, 0, 1, 0), value=0.8)
    grid = framed.permute(0, 1, 3, 2, 4).flatten(1, 2).flatten(2, 3)
    return functional.pad(grid, (0, 1, 0, 1), value=0.8)


def kernel_picture_with_scale(kernel: Tensor) -> Tensor:
    """`kernel_picture`, above a bar of its colours and the values at that bar's ends."""
    picture, peak = enlarged(kernel_picture(kernel), 150), float(kernel.abs().max())
    low, width = -peak if kernel.min() < 0 else 0.0, picture.shape[2] - 2
    ramp = kernel_picture(torch.linspace(low, peak, width).expand(1, 1, 8, -1))
    bar = functional.pad(ramp, (0, 0, 4, 0), value=1)
    return captioned(torch.cat([picture, bar], 1), f"{low:.3g}", f"{peak:.3g}")


def captioned(picture: Tensor, left: str, right: str = "") -> Tensor:
    """With a line of text below it."""
    from PIL import Image, ImageDraw, ImageFont

    strip, font = Image.new("L", (picture.shape[2], 16), 255), ImageFont.load_default(12)
    pen = ImageDraw.Draw(strip)
    pen.text((1, 1), left, 0, font)
    pen.text((strip.width - 1, 1), right, 0, font, anchor="ra")
    return torch.cat(
        [picture, torch.from_numpy(np.array(strip) / 255).float().expand(3, -1, -1)], 1
    )


def orientation_hues(angles: Tensor) -> Tensor:
    """(3, …) colours, once round the hue circle in 180°. Vertical is orange, horizontal blue."""
    sixths = 6 * (angles / math.pi + VERTICAL_HUE)
    channels = [((sixths + offset) % 6 - 3).abs() - 1 for offset in (0, 4, 2)]
    return torch.stack(channels).clamp(0, 1).nan_to_num(0.5).float()


def orientation_colours(orientations: int) -> Tensor:
    """(K, 3) hues of evenly spaced orientations, paler so that blue shows on black."""
    return 0.25 + 0.75 * orientation_hues(torch.arange(orientations) * math.pi / orientations).T


def activity_picture(activity: Tensor, full_scale: float = 0.4) -> Tensor:
    """(K, H, W) activity on black: hue is the most active orientation, brightness its activity."""
    strength, winner = activity.cpu().float().max(0)
    colours = orientation_colours(len(activity))[winner].permute(2, 0, 1)
    return colours * (strength / full_scale).nan_to_num().clamp(0, 1)


def segment_picture(activity: Tensor, cell: int, full_scale: float = 0.4) -> Tensor:
    """As `activity_picture`, but each cell is a line `cell` pixels long, so all of them show."""
    count, centre = len(activity), ((cell - 1) / 2, (cell - 1) / 2)
    levels = (activity.cpu().float() / full_scale).nan_to_num().clamp(0, 1)
    picture = torch.zeros(3, *(cell * side for side in activity.shape[1:]))
    for k, colour in enumerate(orientation_colours(count)):
        line = bar((cell, cell), cell, cell / 4, angle=math.pi * k / count, centre=centre)[0]
        picture = picture.maximum(colour.view(3, 1, 1) * torch.kron(levels[k].contiguous(), line))
    return picture


def keyed(picture: Tensor, colours: Tensor) -> Tensor:
    """Beside a bar in each of the (K, 3) colours of evenly spaced orientations, at its angle."""
    count, height = len(colours), picture.shape[1]
    side = max(min(height // max(count, 4), 48), 1)
    bars = [
        bar((side, side), 0.8 * side, 0.2 * side, angle=math.pi * k / count) * colour.view(3, 1, 1)
        for k, colour in enumerate(colours)
    ]
    key = functional.pad(torch.cat(bars, 1), (0, 0, 0, height - count * side))
    return torch.cat([picture, functional.pad(key, (2, 0), value=1)], 2)


def with_activity_key(picture: Tensor, orientations: int) -> Tensor:
    """An `activity_picture` or a `segment_picture`, enlarged, beside the key to its hues."""
    return keyed(enlarged(picture, 192), orientation_colours(orientations))


def enlarged(picture: Tensor, at_least: int) -> Tensor:
    """Repeats each pixel until the longer side is `at_least`, so that viewers do not blur it."""
    factor = -(-at_least // max(picture.shape[-2:]))
    return picture.repeat_interleave(factor, -2).repeat_interleave(factor, -1)
