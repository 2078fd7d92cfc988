"""The figures of the lab's report."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
import torch
from matplotlib.figure import Figure

from laminar_torch.analysis.pictures import orientation_hues
from laminar_torch.lab.scores import Distribution, scored_values
from laminar_torch.plot.axes import logarithmic
from laminar_torch.plot.curves import LAB_CURVES, tuning
from laminar_torch.reporting.plots import add_hue_key

EXAMPLE_PANELS = "receptive_field", *LAB_CURVES
_DEVELOPING = "circular_variance", "orientation_bandwidth", "modulation_ratio", "suppression_index"
_INK = "#0b57b0"


def _grid(rows: int, columns: int, width: float, height: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns, height * rows + 0.4), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def _label(values: Any) -> str:
    units = values.attrs.get("units")
    return values.name.replace("_", " ") + f", {units}" * bool(units)


def histograms(tables: Mapping[str, Any], animal: Mapping[str, Distribution]) -> Figure:
    """Each checkpoint's cells, as a line over the animal's."""
    columns = min(len(animal), 4)
    figure, grid = _grid(math.ceil(len(animal) / columns), columns, 2.5, 1.9)
    shades = matplotlib.colormaps["viridis"](np.linspace(0.85, 0, len(tables)))
    for axes, (name, data) in zip(grid.flat, animal.items(), strict=False):
        keys = [axes.stairs(data.counts / data.counts.sum(), data.edges, fill=True, color="0.8")]
        for cells, shade in zip(
            tables.values(), shades if len(tables) > 1 else [_INK], strict=True
        ):
            counts = data.binned(scored_values(cells, data.column))
            keys.append(axes.stairs(counts / max(counts.sum(), 1), data.edges, color=shade, lw=1.5))
        axes.set_title(f"{name} ({counts.sum()})", fontsize=9)
        axes.set_xlabel(_label(cells[data.column]), fontsize=8)
        if data.edges[0] > 0:
            logarithmic(axes)
    for axes in grid.flat[len(animal) :]:
        axes.set_visible(False)
    figure.supylabel("share of cells", fontsize=9)
    labels = ["recorded cells", *tables]
    figure.legend(
        keys, labels, loc="outside lower center", ncols=min(len(labels), 5), frameon=False
    )
    return figure


def development(tables: Mapping[str, Any], scores: Sequence[Mapping[str, Any]]) -> Figure:
    """The score, the silent share and some medians, from each checkpoint to the next."""
    shown = [name for name in _DEVELOPING if name in next(iter(tables.values()))]
    figure, grid = _grid(math.ceil((2 + len(shown)) / 3), 3, 3.3, 2.8)
    score, silent, *others = grid.flat
    places = range(len(tables))
    for key, style in (("mean", "o-"), ("floor", ":")):
        values = np.array([each[key] for each in scores], float)
        score.plot(places, values, style, color=_INK, label=key.replace("floor", "flat histograms"))
    score.set(title="score", ylim=(0, 1))
    score.legend(frameon=False)
    silent.plot(places, [each["silent"] / each["cells"] for each in scores], "o-", color=_INK)
    silent.set(title="share of cells that are silent", ylim=(-0.03, 1.03))
    for axes, name in zip(others, shown, strict=False):
        known = (each[name].dropna("cell").values for each in tables.values())
        spread = [np.quantile(v, [0.25, 0.5, 0.75]) if len(v) else [np.nan] * 3 for v in known]
        low, middle, high = np.array(spread).T
        axes.errorbar(places, middle, [middle - low, high - middle], fmt="o-", color=_INK)
        axes.set_title(_label(next(iter(tables.values()))[name]))
        axes.update_datalim([(0, 0), (0, 1)])
        axes.autoscale_view()
    for axes in grid.flat:
        axes.set_visible(bool(axes.get_title()))
        axes.set_xticks(places, [name[-24:] for name in tables], rotation=40, ha="right")
    return figure


def examples(cells: Any) -> Figure:
    """The cells at the 10th, 50th and 90th percentiles of circular variance, a row each."""
    ranked = cells.sortby("circular_variance") if "circular_variance" in cells else cells
    shown = [name for name in EXAMPLE_PANELS if name in cells]
    picks = (ranked.isel(cell=int(q * ranked.sizes["cell"])) for q in (0.1, 0.5, 0.9))
    rows = list({cell[shown[-1]].values.tobytes(): cell for cell in picks}.values())
    figure, grid = _grid(len(rows), len(shown), 1.5, 1.4)
    for cell, row in zip(rows, grid, strict=True):
        for axes, name in zip(row, shown, strict=True):
            (_field if cell[name].ndim == 2 else _curve)(axes, cell[name])
            if cell is rows[0]:
                axes.set_title(name.replace("_", " "), fontsize=9)
            if cell is not rows[-1]:
                axes.set_xlabel("")
        row[0].set_ylabel(f"cell {int(cell.cell)}")
    return figure


def _curve(axes: Any, rates: Any) -> None:
    tuning(rates, ax=axes, color=_INK, lw=1).set_ylabel("")
    if not rates.count():
        axes.text(0.5, 0.5, "too weak", ha="center", transform=axes.transAxes)


def _field(axes: Any, field: Any) -> None:
    """A field that is only rounding stays white."""
    peak = max(float(abs(field.fillna(0)).max()), 0.5)
    y, x = (field[name].values for name in field.dims)
    half = np.diff(x)[0] / 2 if len(x) > 1 else 0.5
    extent = x[0] - half, x[-1] + half, y[-1] + half, y[0] - half
    axes.imshow(field.values, "RdBu_r", vmin=-peak, vmax=peak, extent=extent, interpolation="none")
    axes.set_xlabel("degrees")
    if not abs(field).max() > 0.05:
        axes.text(0.5, 0.5, "no linear\npart", ha="center", va="center", transform=axes.transAxes)


def fields(layers: Mapping[str, Any]) -> Figure:
    """A bar at each field's centre, at the cell's orientation and in its hue."""
    figure, grid = _grid(1, len(layers), max(3.3, 6.6 / len(layers)), 3.2)
    for axes, (name, cells) in zip(grid.flat, layers.items(), strict=True):
        angles = np.radians(cells.orientation.values)
        colours = 0.85 * orientation_hues(torch.from_numpy(angles)).T.numpy()
        bars = {
            "pivot": "middle",
            "headlength": 0,
            "headaxislength": 0,
            "scale": 25,
            "width": 0.008,
        }
        axes.quiver(
            cells.field_x, cells.field_y, np.sin(angles), np.cos(angles), color=colours, **bars
        )
        axes.set(title=name, xlabel="degrees")
        axes.set_aspect(1, "datalim")
        axes.invert_yaxis()
    add_hue_key(figure, 0.85 * orientation_hues(torch.arange(8) * math.pi / 8).T)
    return figure
