"""Draws an experiment's plots."""

import io
import os
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from torch import Tensor

from laminar_torch.analysis.map_pictures import finite_range
from laminar_torch.analysis.pictures import kernel_picture, orientation_colours
from laminar_torch.errors import InputError
from laminar_torch.experiments.exhibits import Curve, Exhibit, Panels, Plot, Traces
from laminar_torch.plot.axes import hue_key
from laminar_torch.reporting.saving import STYLE
from laminar_torch.system.files import atomic_write

_STYLE = STYLE | {"svg.fonttype": "none", "svg.hashsalt": ""}  # so a redrawn file is identical
_CONTROLS = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_DATA_MARKERS = "oDs^v<>"

Span = tuple[float, float]  # the least and the greatest value in a figure
# An exhibit from each model, for each condition (intact, or under a control) by title.
Conditions = Mapping[str, Sequence[Exhibit]]


def draw(conditions: Conditions, file_format: str = "svg") -> bytes:
    """The conditions side by side, on the same scales."""
    first = next(iter(conditions.values()))[0]
    make = {Plot: _curves, Panels: _panels, Traces: _traces}[type(first)]
    return rendered(lambda: make(conditions), file_format)


def rendered(make: Callable[[], Figure], file_format: str = "svg") -> bytes:
    """The figure that `make` draws, in the reports' style."""
    with matplotlib.rc_context(_STYLE):
        figure = make()
        file = io.BytesIO()
        metadata = {"Date": None, "Creator": None} if file_format == "svg" else None
        figure.savefig(file, format=file_format, metadata=metadata, dpi=110)
    # A label may hold control characters, which XML forbids.
    return _CONTROLS.sub(b" ", file.getvalue()) if file_format == "svg" else file.getvalue()


def save_plot(exhibit: Exhibit, path: str | os.PathLike[str]) -> None:
    """Draws one exhibit to a .png, .svg or .pdf file."""
    kind = Path(path).suffix[1:].lower()
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"cannot draw {path}; end its name with .png, .svg or .pdf")
    with atomic_write(Path(path).expanduser()) as file:
        file.write(draw({"": [exhibit]}, kind))


def _wrapped(title: str) -> str:
    return textwrap.fill(title, 50)  # as much as fits over one plot


def _traces(conditions: Any) -> Figure:
    """Those of the first model."""
    figure = Figure(figsize=(max(4.8 * len(conditions), 7), 3.1), layout="constrained")
    row = figure.subplots(1, len(conditions), sharey=True, squeeze=False)[0]
    for axes, (title, (traces, *_)) in zip(row, conditions.items(), strict=True):
        (times, groups), first, keys = traces.arrays(), 0, []
        for i, cells in enumerate(groups.values()):
            style = {"color": f"C{i % 10}", "rasterized": cells.size > 5000}
            if traces.raster:
                when, which = cells.nonzero()
                axes.vlines(times[when], first + which - 0.5, first + which + 0.5, **style)
                first += cells.shape[1]
            else:
                axes.plot(times, cells, linewidth=0.5 if cells.shape[1] > 1 else 1.2, **style)
            keys.append(Line2D([], [], color=style["color"]))
        axes.set(title=_wrapped(title), xlabel=traces.x_label, xlim=(times[0], times[-1]))
        axes.spines[["top", "right"]].set_visible(False)
        if axes is row[0]:
            axes.set_ylabel(traces.y_label)
            figure.legend(keys, groups, loc="outside lower center", ncols=6, fontsize=8)
    return figure


def _curves(conditions: Any) -> Figure:
    figure = Figure(figsize=(4.8 * len(conditions), 3.1), layout="constrained")
    row = figure.subplots(1, len(conditions), sharey=True, squeeze=False)[0]
    for axes, (title, plots) in zip(row, conditions.items(), strict=True):
        plot, entries = plots[0], []
        for i, curve in enumerate(plot.curves):
            twins = [c for each in plots for c in each.curves if c.label == curve.label]
            entries.append((_model_curve(axes, twins, f"C{i % 10}"), curve.label))
        for i, curve in enumerate(plot.data):
            marker = _DATA_MARKERS[i % len(_DATA_MARKERS)]
            style = {"fmt": marker, "color": "black", "mfc": "white", "ms": 5, "zorder": 3}
            entries.append((axes.errorbar(curve.x, curve.y, curve.error, **style), curve.label))
        if plot.threshold is not None:
            line = axes.axhline(plot.threshold, color="0.4", linestyle=":", linewidth=1)
            entries.append((line, "threshold"))
        axes.set(title=_wrapped(title), xlabel=plot.x_label)
        axes.spines[["top", "right"]].set_visible(False)
        if axes is row[0]:
            axes.set_ylabel(plot.y_label)
            axes.legend(*zip(*entries, strict=True), fontsize=8, framealpha=0.7)
    return figure


def _model_curve(axes: Any, twins: Sequence[Curve], colour: str) -> Any:
    """The mean over models, in a band from the least to the greatest."""
    x = twins[0].x
    y = np.array([curve.y for curve in twins if np.array_equal(curve.x, x)])
    (line,) = axes.plot(x, y.mean(0), "o-" if len(x) <= 12 else "-", color=colour, ms=4)
    if len(y) > 1:
        axes.fill_between(x, y.min(0), y.max(0), color=colour, alpha=0.2, linewidth=0)
    return line


def _panels(conditions: Any) -> Figure:
    """A row for each condition. Sheets are those of the first model."""
    rows: dict[str, Panels] = {title: each[0] for title, each in conditions.items()}
    first = next(iter(rows.values()))
    shapes = [(1, 1) if s.dim() == 4 else s.shape[-2:] for s in first.sheets.values()]
    aspect = max(height / width for height, width in shapes)
    side = min((1.7 if first.kind == "image" else 3.0) / aspect**0.5, 9.6 / len(shapes))
    size = max(side * len(shapes), 2.6), (side * aspect + 0.55) * len(rows)
    size = size[0], size[1] + 0.3 * (first.kind == "activity")
    figure = Figure(figsize=size, layout="constrained")
    parts = figure.subfigures(len(rows), 1, squeeze=False)[:, 0]
    every = [sheet for panels in rows.values() for sheet in panels.sheets.values()]
    lows, highs = zip(*map(finite_range, every), strict=True)
    span = min(lows), max(highs)
    for part, (title, panels) in zip(parts, rows.items(), strict=True):
        if title:
            part.suptitle(textwrap.fill(title, int(13 * size[0])), fontsize=10)
        cells = part.subplots(1, len(panels.sheets), squeeze=False)[0]
        for axes, (name, sheet) in zip(cells, panels.sheets.items(), strict=True):
            axes.set(title=name, xticks=[], yticks=[])
            axes.title.set_fontsize(9)
            _PAINTERS[panels.kind](axes, sheet.detach().cpu(), span, panels.shift)
    if first.kind == "activity":
        add_hue_key(figure, 0.8 * orientation_colours(len(every[0])))
    return figure


def add_hue_key(figure: Figure, colours: Tensor) -> None:
    """Below the figure, a key to the (K, 3) colours of evenly spaced orientations."""
    figure.legend(*hue_key(colours), loc="outside lower center", ncols=8, fontsize=8, frameon=False)


def _image(axes: Any, image: Tensor, span: Span, shift: float) -> None:
    axes.imshow(image[0].numpy(), cmap="gray", vmin=span[0], vmax=span[1], interpolation="none")


def _kernel(axes: Any, kernel: Tensor, span: Span, shift: float) -> None:
    axes.imshow(kernel_picture(kernel).permute(1, 2, 0).clamp(0, 1).numpy(), interpolation="none")
    axes.set_xlabel(f"peak {float(kernel.abs().max()):.2g}", fontsize=8)


def _activity(axes: Any, activity: Tensor, span: Span, shift: float) -> None:
    """A line per active cell, at its orientation; the more active, the thicker."""
    values = activity.numpy()
    k, y, x = np.nonzero(values > 0)
    angle = np.pi * k / len(values)
    centre = np.stack([x + shift * np.cos(angle), y + shift * np.sin(angle)], 1)
    half = np.stack([np.sin(angle), -np.cos(angle)], 1) / 2
    colours = 0.8 * orientation_colours(len(values)).numpy()[k]
    widths = 3 * values[k, y, x] / (span[1] or 1)
    segments: Any = np.stack([centre - half, centre + half], 1)
    axes.add_collection(LineCollection(segments, colors=colours, linewidths=widths))
    axes.set(xlim=(-0.5, values.shape[2] - 0.5), ylim=(values.shape[1] - 0.5, -0.5), aspect=1)


def _colour(axes: Any, picture: Tensor, span: Span, shift: float) -> None:
    axes.imshow(picture.permute(1, 2, 0).clamp(0, 1).numpy(), interpolation="none")


def _grid(axes: Any, places: Tensor, span: Span, shift: float) -> None:
    y, x = places.numpy()
    for lines in ((x, y), (x.T, y.T)):
        axes.plot(*lines, color="black", linewidth=0.5)
    axes.set(xlim=(span[0] - 1, span[1] + 1), ylim=(span[1] + 1, span[0] - 1), aspect=1)


_PAINTERS: dict[str, Callable[[Any, Tensor, Span, float], None]] = {
    "image": _image,
    "kernel": _kernel,
    "activity": _activity,
    "colour": _colour,
    "grid": _grid,
}
