"""What experiments on orientation maps share."""

import math
import statistics
from collections.abc import Mapping, Sequence

import numpy as np
import torch

from laminar_torch import analysis
from laminar_torch.analysis import OrientationMap, map_pictures
from laminar_torch.analysis.map_layout import turn
from laminar_torch.experiments.exhibits import Curve, Panels, Plot
from laminar_torch.experiments.published import published

_ANIMALS = published("pinwheels")["density"]
ANIMAL_DENSITY: float = statistics.fmean(_ANIMALS["mean"])


def inner_map(whole: OrientationMap) -> OrientationMap:
    """The central three quarters."""
    return OrientationMap(*map(analysis.central, whole))


def similarity(first: OrientationMap, second: OrientationMap) -> float:
    """1 for equal preferences and 0 for unrelated ones (Stevens et al. 2013, eq. 1)."""
    return 1 - 4 / math.pi * float(turn(first.preference - second.preference).abs().nanmean())


def neighbour_difference(orientations: OrientationMap) -> float:
    """The mean turn from each cell to the next in its row, in degrees."""
    return float(turn(orientations.preference.diff(dim=1)).abs().nanmean().rad2deg())


def random_map(shape: tuple[int, ...], spacing: float, seed: int) -> OrientationMap:
    """Random waves of one length, which have π pinwheels per squared spacing."""
    random, (y, x) = np.random.default_rng(seed), np.indices(shape)[..., None]
    angles, phases = 2 * math.pi * random.random((2, 128))
    along = (y * np.sin(angles) + x * np.cos(angles)) / spacing
    field = torch.from_numpy(np.exp(1j * (2 * math.pi * along + phases)).mean(-1))
    return OrientationMap(field.angle() / 2 % math.pi, field.abs())


def keyed_maps(maps: Mapping[str, OrientationMap], shaded: bool = True) -> Panels:
    pictures = {k: map_pictures.orientation_picture(v, shaded=shaded) for k, v in maps.items()}
    return Panels("colour", {k: map_pictures.with_orientation_key(v) for k, v in pictures.items()})


def density_plot(densities: Mapping[str, Sequence[float]]) -> Plot:
    """The mean of each named group of maps, beside those of three species."""
    own = [Curve(name, [name], [np.mean(each)]) for name, each in densities.items()]
    columns = (_ANIMALS[key] for key in ("species", "mean", "deviation"))
    animals = Curve(f"{_ANIMALS['source']}, ± SD", *columns)
    return Plot("", "pinwheels per squared spacing", own, [animals])
