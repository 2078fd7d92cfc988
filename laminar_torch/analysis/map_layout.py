"""Pinwheels and column spacing of (H, W) maps. NaN marks what lies outside a region of interest.

Orientations are an `OrientationMap`, an array of radians, or the complex map z = s·exp(2iθ).
"""

import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch.analysis.maps import OrientationMap, as_real_or_complex
from laminar_torch.errors import InputError


class Pinwheels(NamedTuple):
    """The points of a map round which every orientation is found.

    Args:
        places: (n, 2), as (row, column).
        signs: (n,), with +1 where the preference turns the same way as a walk round the point.
    """

    places: Tensor
    signs: Tensor


def turn(angles: Any) -> Any:
    """A difference of orientations, taken into [−π/2, π/2)."""
    return (angles + math.pi / 2) % math.pi - math.pi / 2


def central(sheet: Tensor, share: float = 0.75) -> Tensor:
    """The middle of (…, H, W). Cells at a model's edge prefer the edge's orientation."""
    if len(getattr(sheet, "shape", ())) < 2:
        raise InputError("expected maps of shape (…, height, width)")
    top, left = (round(side * (1 - share) / 2) for side in sheet.shape[-2:])
    return sheet[..., top : sheet.shape[-2] - top, left : sheet.shape[-1] - left]


def pinwheels(orientations: Any) -> Pinwheels:
    """The points round which the preference of a map, or of an array, turns through 180°."""
    winding = _winding(_preference(orientations))
    places = (winding.nan_to_num() != 0).nonzero()
    return Pinwheels(places + 0.5, winding[places[:, 0], places[:, 1]].sign().long())


def column_spacing(orientations: Any) -> float:
    """The distance, in cells, at which orientations repeat."""
    turned = torch.exp(2j * _preference(orientations))
    if isinstance(orientations, OrientationMap):
        return wavelength(turned * _map(orientations.selectivity))
    given = _map(getattr(orientations, "preference", orientations))
    return wavelength(given if given.is_complex() else turned)


def wavelength(sheet: Any) -> float:
    """The period, in cells, of any map, such as ocular dominance; NaN if it is uniform.

    It is from the centroid of the squared radial power spectrum, which noise hardly moves.
    """
    sheet = _map(sheet)
    known = ~sheet.isnan()
    centred = torch.where(known, sheet - sheet[known].mean(), 0)
    if not centred.abs().max() > 1e-9 * sheet[known].abs().sum() / sheet.numel():
        return math.nan
    side = max(2 * max(sheet.shape), 256)
    power = torch.fft.fft2(centred, (side, side)).abs().square().flatten()
    axis = torch.fft.fftfreq(side, dtype=torch.float64)
    frequency = torch.hypot(axis[:, None], axis).flatten()
    ring = (frequency * side).round().long()
    radial, mean = (ring.bincount(each) / ring.bincount() for each in (power, frequency))
    return float(radial.square().nansum() / (radial.square() * mean).nansum())


def pinwheel_density(orientations: Any) -> float:
    """Pinwheels per squared column spacing. A band-limited random map has π."""
    winding = _winding(_preference(orientations))
    return float(winding.abs().nanmean()) * column_spacing(orientations) ** 2


def _winding(preference: Tensor) -> Tensor:
    """Half turns of preference on a clockwise walk round each square of four cells."""
    across, down = turn(preference.diff(dim=1)), turn(preference.diff(dim=0))
    return ((across[:-1] + down[:, 1:] - across[1:] - down[:, :-1]) / math.pi).round()


def _preference(orientations: Any) -> Tensor:
    preference = _map(getattr(orientations, "preference", orientations))
    if preference.is_complex():
        return preference.angle() / 2
    if preference.nan_to_num().abs().max() > 2 * math.pi:
        raise InputError("expected preferences in radians; convert degrees with numpy.radians")
    return preference


def _map(values: Any) -> Tensor:
    sheet = as_real_or_complex(values)
    if sheet.dim() != 2 or min(sheet.shape) < 2:
        raise InputError(f"expected a map of shape (height, width), got {tuple(sheet.shape)}")
    return sheet
