"""Latency."""

import torch
from torch import Tensor

from laminar_torch.lab import curves
from laminar_torch.lab.rig import Rig
from laminar_torch.lab.sampling import Array
from laminar_torch.lab.search import Found
from laminar_torch.lab.tuning import Readings, by_cell, responsive


def latency(rig: Rig, found: Found) -> Readings:
    """When the response to the best grating, less that to a blank, reaches half of its peak."""
    times, blank = rig.preparation.courses(torch.full((1, 1, *rig.size), rig.grey))

    def show(images: Tensor) -> Array:
        rig.shown(len(images))
        return rig.pick(rig.preparation.courses(images)[1]).swapaxes(0, 1)

    firing = rig.ask(rig.grating, *found.best, 1, found.phase, frames=len(times), show=show)
    course = responsive(found.rates(firing) - found.rates(rig.pick(blank)[:, 0].T))
    (half,) = by_cell(lambda each: curves.first_crossing(times, each, each.max() / 2), course)
    values, unit = {"latency": half}, rig.preparation.scale.milliseconds
    if unit:
        values["latency_ms"] = half * unit
    return Readings(values, {"time_course": (course, {"time": times.numpy() * (unit or 1)})})
