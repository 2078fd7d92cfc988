"""Maps and measures of the subplate model's weights. A route is one of the model's connections."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch import analysis
from laminar_torch.analysis.maps import Tuning
from laminar_torch.connections.profiles import distances
from laminar_torch.models.columns.anatomy import ROUTES

GRATING_PERIOD = 6.0  # the wavelength that the retina and the LGN pass best
# A cluster lies beyond the layer's own excitatory centre, and stands out from the gap before it.
_NEAREST_CLUSTER, _LEAST_CLUSTER = 3.5, 0.1


def taps(model: Any, route: str) -> Tensor:
    """Each cell's weights within its disc and on connected channels, as (H, W, channel, tap)."""
    field = model.field(route)
    weights = _windows(model, route)[..., field.window()[0, 0, 0].cpu()]
    return weights[:, :, list(model.params.connected)] if field.channels > 1 else weights


def _owner(route: str) -> str:
    """The layer whose cells hold its weights."""
    source, target = ROUTES[route]
    return source if target == "lgn" else target


def dead(model: Any, route: str) -> Tensor:
    return model.dead(_owner(route), model.params.shape)


def _windows(model: Any, route: str) -> Tensor:
    """The weights, as (H, W, channel, dy, dx), with NaN for those of dead cells."""
    weights = model.field(route).weight.detach().cpu()
    return weights.masked_fill(dead(model, route)[..., None, None, None], torch.nan)


def correlation(first: Tensor, second: Tensor) -> float:
    """Pearson's r, element by element, over the living; NaN if either is flat."""
    known = ~(first.isnan() | second.isnan())
    if known.sum() < 2:
        return float("nan")
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.corrcoef(first[known], second[known])[0, 1])


def tuning(model: Any, route: str, eye: int | None = None) -> Tuning:
    """Input from bars of eight orientations, each at its best place, in both eyes or in one."""
    seen = torch.ones(2) if eye is None else torch.eye(2)[eye]
    seen = seen[:, None, None].to(model.field(route).weight)
    return analysis.bar_tuning(
        lambda bars: model.probe(bars.to(seen) * seen, route), model.probe_shape
    )


def orientation_index(model: Any, route: str) -> float:
    """The median cell's, under those bars."""
    return float(analysis.orientation_index(tuning(model, route)).nanmedian())


def grating_tuning(model: Any, route: str) -> Tuning:
    """The swing of a cell's input as a grating drifts."""
    respond = _responder(model, route)
    mean = respond(torch.full((1, *model.probe_shape), 0.5)).cpu()
    angles, peaks = analysis.orientation_tuning(
        respond, model.probe_shape, period=GRATING_PERIOD, angles=8
    )
    return Tuning(angles, peaks - mean)


def orientations(model: Any, route: str, eye: int | None = None) -> analysis.OrientationMap:
    angles, responses = tuning(model, route, eye)
    return analysis.orientation_map_from(responses, angles)


def agreement(first: analysis.OrientationMap, second: analysis.OrientationMap) -> float:
    """The mean of cos 2Δθ: 1 for one map, and 0 for unrelated ones. NaN if either is blank."""
    if not ((first.selectivity > 0).any() and (second.selectivity > 0).any()):
        return float("nan")
    return float((2 * (first.preference - second.preference)).cos().nanmean())


def same_peak(first: Tuning, second: Tuning) -> float:
    alive = (first.responses[0] + second.responses[0]).isfinite()
    return float((first.responses.argmax(0) == second.responses.argmax(0))[alive].float().mean())


def ocularity(model: Any, route: str) -> Tensor:
    """(ipsi − contra) / (ipsi + contra) of each cell's weights, as in Fig. 4."""
    return -analysis.ocular_dominance(_responder(model, route), model.probe_shape)


def _responder(model: Any, route: str) -> Any:
    probe = partial(model.probe, route=route)
    return lambda patterns: probe(patterns.to(model.field(route).weight))


def peakiness(model: Any, route: str) -> float:
    """The median cell's largest weight over its mean one, with the channels summed."""
    weights = taps(model, route).sum(2)
    return float((weights.amax(2) / weights.mean(2)).nanmedian())


def smoothness(model: Any, route: str) -> float:
    """The correlation of each weight with the next in its row: 0 for white noise."""
    field = model.field(route)
    windows, inside = _windows(model, route).sum(2), field.window()[0, 0, 0].cpu()
    both = inside[:, 1:] & inside[:, :-1]
    return correlation(windows[..., 1:][..., both], windows[..., :-1][..., both])


def field_area(model: Any, route: str) -> float:
    """The median number of LGN places that a cell draws on: (Σw)² / Σw²."""
    weights = taps(model, route).sum(2)
    return float((weights.sum(2) ** 2 / weights.square().sum(2)).nanmedian())


def off_centre(model: Any, route: str) -> float:
    """The median distance from a cell to its field's centre, weighted by squared weight."""
    squares = _windows(model, route).sum(2).square()
    places = torch.arange(squares.shape[-1]) - squares.shape[-1] // 2
    dy, dx = ((squares.sum(axis) * places).sum(2) / squares.sum((2, 3)) for axis in (3, 2))
    return float(dy.hypot(dx).nanmedian())


def peak_distances(model: Any, route: str) -> Tensor:
    """How far from straight below each cell its strongest input lies; NaN if it has none."""
    windows = _windows(model, route)[:, :, 0]
    strongest, place = windows.flatten(2).max(2)
    return distances(windows.shape[-1] // 2).flatten()[place].where(strongest > 0, torch.nan)


def vertical_share(model: Any, route: str, within: float = 0) -> float:
    """The share of cells whose strongest input lies `within` that distance of straight below."""
    return float((peak_distances(model, route) <= within)[~dead(model, route)].float().mean())


def distant(model: Any) -> Tensor:
    """The horizontal weights beyond each cell's own centre, less their mean for that cell."""
    field = model.field("horizontal")
    far = field.window()[0, 0, 0].cpu() & (
        distances(field.weight.shape[-1] // 2) > _NEAREST_CLUSTER
    )
    weights = _windows(model, "horizontal")[:, :, 0, far]
    return weights - weights.mean(2, keepdim=True)


def clusters(model: Any) -> Tensor:
    """True at each horizontal cluster: a distant local peak, twice the weight half-way to it."""
    windows = _windows(model, "horizontal")[:, :, 0]
    radius = windows.shape[-1] // 2
    peaks = windows == functional.max_pool2d(windows, 3, 1, 1)
    strong = windows > _LEAST_CLUSTER * windows.amax((2, 3), keepdim=True)
    halfway = radius + (torch.arange(-radius, radius + 1) / 2).round().long()
    apart = windows > 2 * windows[:, :, halfway][..., halfway]
    return peaks & strong & apart & (distances(radius) > _NEAREST_CLUSTER)
