"""Feature maps and per-cell weights as (3, height, width) RGB tensors in [0, 1]."""

import math

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.analysis.maps import OrientationMap
from laminar_torch.analysis.pictures import captioned, enlarged, keyed, orientation_hues
from laminar_torch.connections import LocalField

_DEAD = 0.55, 0.0, 0.1


def orientation_picture(orientations: OrientationMap, *, shaded: bool = True) -> Tensor:
    """Preference as hue and, if `shaded`, selectivity as brightness up to its 95th percentile."""
    picture = orientation_hues(orientations.preference)
    if not shaded:
        return picture
    selectivity = orientations.selectivity
    return picture * (selectivity / selectivity.nanquantile(0.95)).nan_to_num().clamp(0, 1)


def grey_picture(sheet: Tensor, black: float, white: float) -> Tensor:
    """Any (H, W) map, such as ocular dominance from −1 to 1. NaN, as at a dead cell, is red."""
    grey = ((sheet - black) / (white - black or 1)).clamp(0, 1).expand(3, -1, -1)
    return grey.where(~sheet.isnan(), grey.new_tensor(_DEAD)[:, None, None])


def with_orientation_key(picture: Tensor, at_least: int = 288) -> Tensor:
    """A picture, enlarged, beside bars in the colours of their own orientations."""
    return keyed(enlarged(picture, at_least), orientation_hues(torch.arange(8) * math.pi / 8).T)


def spread_evenly(side: int, count: int) -> list[int]:
    """The middles of `count` equal parts of a side."""
    return [int((i + 0.5) * side / count) for i in range(count)]


def sample_cells(shape: tuple[int, ...], count: int) -> list[tuple[int, int]]:
    """A count × count grid of cells, spread evenly over a sheet."""
    rows, columns = (spread_evenly(side, count) for side in shape)
    return [(row, column) for row in rows for column in columns]


def fields_picture(field: LocalField, count: int = 6) -> Tensor:
    """The weights of `sample_cells`, each scaled to its own peak, its channels side by side."""
    return windows_picture(_sampled(field, count, None))


def fields_picture_with_scale(
    field: LocalField, count: int = 6, dead: Tensor | None = None
) -> Tensor:
    """`fields_picture`, above the least and the greatest of its tiles' peaks.

    The cells that the (H, W) mask `dead` marks are red.
    """
    windows = _sampled(field, count, dead)
    low, high = finite_range(windows.amax((2, 3, 4)))
    return captioned(enlarged(windows_picture(windows), 200), f"white: {low:.2g} to {high:.2g}")


def finite_range(values: Tensor) -> tuple[float, float]:
    known = values[values.isfinite()]
    return (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)


def _sampled(field: LocalField, count: int, dead: Tensor | None) -> Tensor:
    cells = sample_cells(field.target, count)
    windows = torch.stack([field.weight[cell] for cell in cells]).detach().cpu()
    if dead is not None:
        windows[torch.stack([dead[cell] for cell in cells])] = math.nan
    return windows.unflatten(0, (count, count))


def windows_picture(windows: Tensor, *, coloured: bool = False) -> Tensor:
    """(rows, columns, channels, side, side) weights as tiles, each scaled to its own peak.

    Channels stand side by side or, if `coloured`, two of them overlap in blue and orange.
    """
    windows = windows.detach().cpu().float()
    windows = windows / windows.amax((2, 3, 4), keepdim=True).clamp(min=1e-30)
    if coloured:
        blue, orange = windows.unbind(2)
        tiles = torch.stack([orange, (orange + blue) / 2, blue])
    else:
        tiles = windows.transpose(2, 3).flatten(3).expand(3, -1, -1, -1, -1)
    tiles = tiles.where(~tiles.isnan(), torch.tensor(_DEAD).view(3, 1, 1, 1, 1))
    return functional.pad(tiles, (0, 1, 0, 1), value=0.4).transpose(2, 3).flatten(3).flatten(1, 2)


def connections_picture(field: LocalField, cell: tuple[int, int], colours: Tensor) -> Tensor:
    """A map's (3, H, W) `colours`, lit where they send lateral weight to the white `cell`."""
    weights = field.field(*cell)[0].cpu().float()
    picture = colours * (0.15 + 0.85 * (weights / weights.max().clamp(min=1e-30)).sqrt())
    picture[:, cell[0], cell[1]] = 1
    return picture
