"""What the experiments on the `v1` model share."""

import statistics
from typing import Any

import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis import OrientationMap, map_pictures
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.maps import inner_map, neighbour_difference, similarity
from laminar_torch.experiments.searches import declared
from laminar_torch.lab import wiring

PAPER = Paper("v1", "laminar-torch: a laminar V1", "v1", searches=declared("v1"))
_PERIODS = 7, 14  # in pixels: one for each LGN


def imaged(model: Any, angles: int = 8, phases: int = 8) -> dict[str, OrientationMap]:
    """Each layer's map, under gratings that fill the screen."""

    def both(images: Tensor) -> Tensor:
        state = model(images.to(model.like))
        return torch.cat([getattr(state, name) for name in model.cortical_layers], 2)

    protocol = {"shape": model.input_shape, "angles": angles, "phases": phases}
    tuning = sum(analysis.orientation_tuning(both, period=n, **protocol)[1] for n in _PERIODS)
    return {
        name: analysis.orientation_map_from(model.of_the_living(own, name))
        for name, own in zip(
            model.cortical_layers, torch.as_tensor(tuning).chunk(2, 1), strict=True
        )
    }


def map_measures(maps: dict[str, OrientationMap]) -> dict[str, float]:
    inner = {name: inner_map(each) for name, each in maps.items()}
    steps = {f"neighbours' difference, {k}": neighbour_difference(v) for k, v in inner.items()}
    return steps | {"register": similarity(*inner.values())}


def horizontal_measures(model: Any, orientations: OrientationMap) -> dict[str, float]:
    """Of 64 cells in the central half of layer 2/3."""
    size, preference = model.params.size, orientations.preference[None]
    cells = [
        (0, y + size // 4, x + size // 4) for y, x in map_pictures.sample_cells((size // 2,) * 2, 8)
    ]
    found = (wiring.distant_inputs(model.layer23.horizontal, preference, each) for each in cells)
    inputs = [each for each in found if each]
    like, chance = wiring.like_share(inputs)
    axial = statistics.fmean(map(wiring.axial_share, inputs)) if inputs else torch.nan
    return {"like share": like, "like share by chance": chance, "axial share": axial}


def horizontal_picture(model: Any, orientations: OrientationMap, cell: tuple[int, int]) -> Tensor:
    hues = map_pictures.orientation_picture(orientations, shaded=False)
    lit = map_pictures.connections_picture(model.layer23.horizontal, cell, hues)
    return map_pictures.with_orientation_key(lit)
