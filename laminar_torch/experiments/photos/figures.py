"""Figures with illusory contours, each with where people see one."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.dynamics.stopping import check_finite
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.photos.paper import along_edge
from laminar_torch.stimuli.canvas import middle, on_whole_pixels

_INK: dict[str, Any] = {"contrast": -0.6, "background": 0.8}
_MARGIN, _RIDGE = 16, 5  # in pixels; a ridge of activity reaches that far from its contour


class Figure(NamedTuple):
    """Places are (row, column)."""

    image: Tensor
    places: Tensor  # in the gaps, where a contour must be
    angles: Tensor  # of the contour there
    outline: Tensor  # every place where one may be, besides the real edges
    width: float = _RIDGE


class Seen(NamedTuple):
    """Shares are of the picture's most active cell."""

    weakest: float  # at the figure's places
    mean: float
    false: float  # the most anywhere away from its real edges and its outline
    activity: Tensor


def seen(model: Any, figure: Figure) -> Seen:
    from scipy.ndimage import distance_transform_edt, morphological_gradient

    activity = check_finite(model(figure.image[None].to(model.like)).layer23[0].cpu())
    grey = figure.image[0].numpy()
    is_plain = morphological_gradient(grey, 3) < 0.1 * np.ptp(grey)  # a pixel or more from any edge
    is_open = np.ones_like(is_plain)
    is_open[tuple(figure.outline.round().long().T.numpy())] = False
    is_far = distance_transform_edt(is_plain) > _RIDGE - 1
    if len(figure.outline):
        is_far &= distance_transform_edt(is_open) > figure.width
    found = along_edge(activity, figure.places, figure.angles)
    values = found.min(), found.mean(), activity.amax(0)[torch.from_numpy(is_far)].max()
    weakest, mean, false = (ratio(each, activity.max()) for each in values)
    return Seen(weakest, mean, false, activity)


def _canvas(extent: float) -> tuple[int, int]:
    return (math.ceil(extent) + 2 * _MARGIN,) * 2


def _placed(centre: Any, angle: float, along: Tensor, across: Tensor) -> Tensor:
    sin, cos = math.sin(angle), math.cos(angle)
    rows, columns = centre[0] - along * cos + across * sin, centre[1] + along * sin + across * cos
    return torch.stack([rows, columns], -1).flatten(0, -2)


def kanizsa(
    side: float, angle: float, support: float = 0.6, inducers: str = "in", **ink: float
) -> Figure:
    """`inducers` face "in" or "out", or there is just "one". The places span 80% of each gap."""
    size = _canvas(side * (math.sqrt(2) + support))
    centre, ink = on_whole_pixels(size, side, side, angle) or middle(size), _INK | ink
    image = stimuli.kanizsa_square(
        size, side, support * side / 2, angle=angle, facing_in=inducers != "out", **ink
    )
    if inducers == "one":
        along, across = stimuli.canvas.axes(size, centre, angle)
        image = torch.where((along > 0) & (across > 0), image, ink["background"])

    def sides(steps: Tensor) -> Tensor:
        free, fixed = torch.meshgrid(steps, torch.tensor([-side / 2, side / 2]), indexing="ij")
        return torch.cat([_placed(centre, angle, free, fixed), _placed(centre, angle, fixed, free)])

    places = sides(torch.linspace(-0.4, 0.4, 7) * side * (1 - support))
    angles = angle + torch.tensor([0, math.pi / 2]).repeat_interleave(len(places) // 2)
    outline = sides(torch.arange(-side / 2, side / 2))[: None if inducers == "in" else 0]
    return Figure(image, places, angles, outline, _RIDGE + side / 32)


def dashed_ring(radius: float, dashes: int, angle: float) -> Figure:
    """60% of it is drawn. The places are the middles of the gaps."""
    size = _canvas(2 * radius)
    image = stimuli.dashed_ring(size, radius, dashes, angle=angle, **_INK)
    gaps, whole = (torch.arange(dashes) + 0.5) * 2 * math.pi / dashes, torch.arange(0, 6.3, 0.01)
    places, outline = (
        _placed(middle(size), angle, radius * each.cos(), radius * each.sin())
        for each in (gaps, whole)
    )
    return Figure(image, places, angle + gaps + math.pi / 2, outline)


def abutting_gratings(period: float, angle: float, lines: int = 7, length: float = 32) -> Figure:
    """Lines 2 pixels wide. The places lie where they meet, but for a line's width at each end."""
    size = _canvas(math.hypot(2 * length, period * (lines + 1)))
    centre = on_whole_pixels(size, 2 * length, period * (lines - 1) + 2, angle) or middle(size)
    image = stimuli.line_ends(
        size, lines, length, 2, period - 2, offset=period / 2, angle=angle, **_INK
    )
    steps = torch.linspace(-0.5, 0.5, 200) * period
    inner, whole = (steps * count + period / 4 for count in (lines - 3, lines - 0.5))
    # People also see the contours that the lines' outer ends make.
    rows = torch.meshgrid(torch.tensor([-length, 0.0, length]), whole, indexing="ij")
    places = _placed(centre, angle, 0 * inner, inner)
    angles = torch.full_like(inner, angle + math.pi / 2)
    return Figure(image, places, angles, _placed(centre, angle, *rows), _RIDGE + 1)
