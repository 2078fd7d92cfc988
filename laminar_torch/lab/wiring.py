"""Which cells horizontal connections join, and which way they run (Bosking et al. 1997)."""

import cmath
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from laminar_torch.analysis.map_layout import turn
from laminar_torch.connections import Connection
from laminar_torch.connections.profiles import offsets
from laminar_torch.lab.curves import preferred_orientation
from laminar_torch.lab.preparation import Unmeasurable
from laminar_torch.lab.rig import WHOLE_SCREEN, Rig
from laminar_torch.lab.search import Found, require_orientations
from laminar_torch.lab.tuning import Readings, by_cell

ALIKE, ON_AXIS = math.radians(35), math.radians(30)


class Inputs(NamedTuple):
    """One cell's distant inputs: their weight, their offset, and their value in some map."""

    own: Tensor  # the cell's value in that map
    weights: Tensor  # they sum to 1
    dy: Tensor
    dx: Tensor
    values: Tensor


def distant_inputs(connection: Connection, feature: Tensor, cell: Iterable[int]) -> Inputs | None:
    """Those from beyond a third of the radius, as nearer ones look alike in any smooth map.

    `feature` is (channel, H, W), and `cell` a place in it. Cells at which it is NaN are left out.
    """
    channel, y, x = cell
    kernel = connection.kernel_at(y, x)[channel].detach().cpu()
    dy, dx = (each.long().expand(kernel.shape) for each in offsets(kernel.shape[-1] // 2))
    radius, distance = getattr(connection, "radius", kernel.shape[-1] // 2), dy.float().hypot(dx)
    half = kernel.shape[-1] // 2
    around = torch.nn.functional.pad(feature, [half] * 4, value=math.nan)
    values = around[:, y : y + 2 * half + 1, x : x + 2 * half + 1]
    far = (distance > radius / 3) & (distance <= radius) & values.isfinite()
    if not kernel[far].sum() > 0 or feature[channel, y, x].isnan():
        return None
    weights = kernel[far] / kernel[far].sum()
    return Inputs(feature[channel, y, x], weights, dy[far], dx[far], values[far])


def weight_share(
    inputs: Iterable[Inputs], chosen: Callable[[Inputs], Tensor]
) -> tuple[float, float]:
    """The mean share of weight that comes from the `chosen` inputs, and that of flat weights."""
    masks = ((each.weights, chosen(each).to(each.weights)) for each in inputs)
    shares = [(float(weights @ mask), float(mask.mean())) for weights, mask in masks]
    weighted, flat = torch.tensor(shares).reshape(-1, 2).mean(0).tolist()
    return weighted, flat


def alignment(inputs: Inputs) -> float:
    """cos 2(the axis of the connections − the preferred orientation)."""
    axis = (inputs.weights * (inputs.dx * 1j - inputs.dy) ** 2).sum().angle()
    return math.cos(axis - 2 * inputs.own)


def like_share(inputs: Iterable[Inputs]) -> tuple[float, float]:
    """The `weight_share` of cells within 35° of the cell's own preference."""
    return weight_share(inputs, lambda each: turn(each.values - each.own).abs() <= ALIKE)


def axial_share(inputs: Inputs) -> float:
    """Of the weight within 30° of the cell's axis or of the axis across it, the first's part."""
    off = turn(torch.atan2(inputs.dx, -inputs.dy) - inputs.own).abs()
    sectors = off <= ON_AXIS, off >= math.pi / 2 - ON_AXIS
    along, across = (inputs.weights[each].mean() for each in sectors)
    return float(along / (along + across))


def _imaged(rig: Rig, found: Found, layer: int) -> Tensor:
    """Every cell's preference, as optical imaging gives it, at the most telling period."""
    name, maps = rig.preparation.layers[layer], []
    for period in found.periods.tolist():
        total = torch.zeros(())
        for angle in found.angles.tolist():
            gratings = rig.drifting(0, 0, WHOLE_SCREEN, period, angle, 1)
            firing = rig.preparation.firing(gratings)[name].mean(0).float().cpu()
            total = total + firing * cmath.exp(2j * angle)
            rig.shown(len(gratings))
        maps.append(total)
    best = max(maps, key=lambda each: float(each.abs().mean()))
    return (best.angle() / 2 % math.pi).where(best.abs() > 1e-4 * best.abs().max(), math.nan)


def _by_channel(rig: Rig, found: Found, layer: int) -> Tensor:
    """Every cell's preference, where the recorded ones stand for their whole channels."""
    own, preference = rig.cells[:, 0] == layer, torch.full(rig.sheet_shapes[layer], math.nan)
    (degrees,) = by_cell(preferred_orientation, found.response(found.tuning)[own])
    preference[rig.cells[own, 1]] = torch.from_numpy(degrees).float().deg2rad()[:, None, None]
    return preference


def connections(rig: Rig, found: Found) -> Readings:
    require_orientations(found)
    wired = {n: rig.preparation.long_range(name) for n, name in enumerate(rig.preparation.layers)}
    if not any(each is not None for each in wired.values()):
        raise Unmeasurable("it names no horizontal connections; a Circuit's long_range does")
    values = np.full((3, len(rig.cells)), np.nan)
    for layer, connection in wired.items():
        (own,) = ((rig.cells[:, 0] == layer) & ~found.silent).nonzero()
        if connection is None or not len(own):
            continue
        is_copied = rig.preparation.layers[layer] in rig.copied
        is_whole = is_copied and (rig.cells[:, 0] == layer).sum() == rig.sheet_shapes[layer][0]
        preference = (_by_channel if is_whole else _imaged)(rig, found, layer)
        for cell in own:
            if inputs := distant_inputs(connection, preference, rig.cells[cell, 1:].tolist()):
                values[:, cell] = *like_share([inputs]), axial_share(inputs)
    names = "like_share", "like_share_by_chance", "axial_share"
    return Readings(dict(zip(names, values, strict=True)))
