"""Takes a subject's cells through the protocols, and makes one table of them."""

import logging
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import torch
from pydantic import Field
from tqdm import tqdm

from laminar_torch.errors import unknown
from laminar_torch.lab import context, noise, timing, tuning, wiring
from laminar_torch.lab.preparation import Unmeasurable, prepared
from laminar_torch.lab.rig import WHOLE_SCREEN, Rig
from laminar_torch.lab.sampling import Sample, sample
from laminar_torch.lab.search import Found, search
from laminar_torch.lab.tuning import Readings
from laminar_torch.parameters import Probability, Whole, checked

if TYPE_CHECKING:
    import xarray

log = logging.getLogger(__name__)

Cells = Annotated[int, Field(ge=1, le=5000)]
PixelsPerDegree = Annotated[float, Field(ge=0.1, le=1000)]

# Each protocol's columns, with their units. They are NaN where it could not run.
PROTOCOLS: dict[str, tuple[Callable[[Rig, Found], Readings], dict[str, str]]] = {
    "orientation": (
        tuning.orientation,
        {
            "orientation": "degrees",
            "peak_orientation": "degrees",
            "circular_variance": "",
            "orientation_bandwidth": "degrees",
            "orientation_selective": "",
            "orthogonal_ratio": "",
            "variance_over_bandwidth": "1/degree",
            "orthogonal_less_variance": "",
        },
    ),
    "phase": (tuning.phase, {"peak_rate": "spikes/s", "modulation_ratio": ""}),
    "frequency": (
        tuning.frequency,
        {"frequency": "cycles/degree", "frequency_bandwidth": "%", "frequency_selective": ""},
    ),
    "size": (
        tuning.size,
        {"suppression_index": "", "summation_diameter": "degrees", "surround_diameter": "degrees"},
    ),
    "contrast": (tuning.contrast, {"c50": "", "contrast_exponent": "", "low_contrast_width": ""}),
    "cross_orientation": (context.cross_orientation, {"cross_suppression": ""}),
    "flankers": (context.flankers, {"collinear_facilitation": "", "orthogonal_facilitation": ""}),
    "receptive_field": (noise.receptive_field, {"linearity": ""}),
    "latency": (timing.latency, {"latency": "model time", "latency_ms": "ms"}),
    "connections": (
        wiring.connections,
        {"like_share": "", "like_share_by_chance": "", "axial_share": ""},
    ),
}


def chosen_protocols(names: str | Sequence[str]) -> list[str]:
    names = [names] if isinstance(names, str) else names
    for name in set(names) - {"all", *PROTOCOLS}:
        raise unknown("protocol", name, ["all", *PROTOCOLS])
    return [name for name in PROTOCOLS if name in names or "all" in names]


@checked
def characterise(
    subject: Any,
    layer: str | list[str] | None = None,
    shape: tuple[int, ...] | None = None,
    pixels_per_degree: PixelsPerDegree | None = None,
    cells: Cells = 200,
    seed: Whole = 0,
    *,
    protocols: str | list[str] = "all",
    within: Probability = 0.5,
    curves: bool = False,
    progress: bool = True,
) -> Any:
    """Measures a model's cells as a physiologist would, and leaves the model as it was.

    Args:
        subject: A circuit, or any module from (B, 1, H, W) luminance in [0, 1] to (B, C, H, W).
        layer: A sheet of the circuit or a submodule, or a list. By default it is the circuit's
            cortical layers, or the module's output.
        shape: The screen's (height, width), in pixels. A circuit knows its own.
        pixels_per_degree: The pixels in a degree of visual angle. A circuit knows its own.
        cells, seed: How many cells are drawn, and which.
        protocols: `all`, or some of the names in `PROTOCOLS`.
        within: The central share of a sheet's sides from which cells are drawn. Where cells share
            their weights, those nearest the middle are taken.
        curves: Whether to keep each cell's tuning curves and receptive field.
        progress: Whether to show a progress bar.

    Returns:
        An `xarray.Dataset` with a row for each `cell`. Angles and sizes are in degrees, and rates
        in spikes/s; each measure states its `units`.

    Example:
        >>> model = lt.load("layer23")
        >>> cells = lt.lab.characterise(model, "layer4", (16, 16), cells=2, protocols="orientation")
        >>> cells.orientation.shape
        (2,)
    """
    names, readings, skipped = chosen_protocols(protocols), {}, {}
    with (
        prepared(subject, layer, shape, pixels_per_degree) as preparation,
        torch.random.fork_rng([]),
        _bar(len(names) + 1, progress) as bar,
    ):
        torch.default_generator.manual_seed(seed)  # for a noisy subject
        blank, images = preparation.blank(), 0
        chosen = sample(preparation, blank, cells, seed, within)

        def shown(count: int) -> None:
            nonlocal images
            images += count
            bar.set_postfix_str(f"{images:,} images", refresh=False)
            bar.update(0)

        bar.set_description("finding fields")
        rig = Rig(preparation, chosen, blank, shown)
        found = search(rig)
        for name in names:
            bar.update()
            bar.set_description(name)
            try:
                readings[name] = PROTOCOLS[name][0](rig, found)
            except Unmeasurable as why:
                readings[name], skipped[name] = Readings({}), f"{name} was not measured: {why}"
    for message in skipped.values():
        log.warning("%s", message)
    table = _table(rig, chosen, found, readings, curves)
    scale = preparation.scale
    return table.assign_attrs(
        pixels_per_degree=scale.pixels_per_degree,
        scale_source=scale.source,
        mean_luminance=scale.luminance,
        screen=list(rig.size),
        distinct_cells=len(chosen.recorded),
        images=images,
        trials=preparation.trials,
        not_measured="\n".join(skipped.values()),
    )


def _bar(total: int, shown: bool) -> "tqdm[Any]":
    pause = 0.1 if sys.stderr.isatty() else 30  # a log file keeps every update
    return tqdm(total=total, unit=" protocols", leave=False, mininterval=pause, disable=not shown)


def _table(
    rig: Rig, chosen: Sample, found: Found, readings: dict[str, Readings], curves: bool
) -> "xarray.Dataset":
    import xarray

    rows, per_degree = chosen.stand_in, rig.preparation.pixels_per_degree
    is_located = np.isfinite(found.radius * found.period)[rows]
    centre = np.where(is_located, (found.centre[rows] + chosen.shift + 0.5).T, np.nan) / per_degree
    columns: dict[str, Any] = {
        "silent": ("cell", found.silent[rows]),
        "modulated_only": ("cell", found.modulated_only[rows]),
        "spontaneous_rate": ("cell", found.blank[rows], {"units": "spikes/s"}),
    }
    radius = np.where(is_located, found.radius[rows], np.nan) / per_degree
    for name, values in (("field_y", centre[0]), ("field_x", centre[1]), ("field_radius", radius)):
        columns[name] = "cell", values, {"units": "degrees"}
    diameter = (
        np.where(found.disc[2] == WHOLE_SCREEN, np.hypot(*rig.size), found.disc[2]) / per_degree
    )
    columns["grating_diameter"] = "cell", diameter[rows], {"units": "degrees"}
    frequency = per_degree / found.period[rows]
    columns["grating_frequency"] = "cell", frequency, {"units": "cycles/degree"}
    layers, channel, y, x = chosen.cells.T
    places = {"layer": np.array(rig.preparation.layers)[layers], "channel": channel, "y": y, "x": x}
    axes: dict[str, Any] = {name: ("cell", values) for name, values in places.items()}
    for protocol, own in readings.items():
        for name, units in PROTOCOLS[protocol][1].items():
            values = own.values.get(name, np.full(len(rig.cells), np.nan))[rows]
            columns[name] = "cell", values, {"units": units} if units else {}
        for name, (values, labels) in own.curves.items() if curves else ():
            columns[name], axes = (("cell", *labels), values[rows]), axes | labels
    return xarray.Dataset(columns, {"cell": np.arange(len(rows))} | axes)
