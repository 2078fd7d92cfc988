"""Tuning curves."""

import math
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes

from laminar_torch.analysis.maps import Tuning
from laminar_torch.errors import InputError
from laminar_torch.plot.axes import given_or_new, logarithmic

# For each of the lab's curves: the label of its x axis, and whether that axis is logarithmic.
LAB_CURVES = {
    "orientation_tuning": ("orientation, degrees", False),
    "phase_response": ("phase, degrees", False),
    "frequency_tuning": ("cycles/degree", True),
    "size_tuning": ("diameter, degrees", True),
    "contrast_response": ("contrast", True),
    "time_course": ("time", False),
}
_MOST_NAMED = 10  # Matplotlib's colours then repeat


def tuning(curves: Any, cell: Any = None, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draws a cell's response against one feature of the stimulus.

    Args:
        curves: A variable of `lab.characterise` with `curves=True`, such as `cells.size_tuning`.
            Or else what `analysis.orientation_tuning`, `bar_tuning` or `size_tuning` gives.
        cell: For the lab's curves, a cell's number or a list of them; by default all are drawn.
            For the others, its (row, column); by default it is the middle cell.
        ax: Where to draw.
        style: Keywords of Matplotlib's `plot`. A `label` is shown in a legend.

    Example:
        >>> curves = lt.analysis.orientation_tuning(lt.load("lissom_orientation"))
        >>> lt.plot.tuning(curves, cell=(20, 30)).get_xlabel()
        'orientation, degrees'
    """
    if isinstance(curves, Tuning):
        (x, lines, x_label), y_label, is_logarithmic = _of_a_sheet(curves, cell), "response", False
    elif getattr(curves, "name", None) in LAB_CURVES:
        x, lines = _of_the_lab(curves, cell)
        (x_label, is_logarithmic), y_label = LAB_CURVES[curves.name], "spikes/s"
    else:
        raise InputError(
            f"expected a tuning from lt.analysis, or one of the lab's {', '.join(LAB_CURVES)}; "
            "to get those, give lt.lab.characterise curves=True"
        )
    (ax,) = given_or_new(ax, size=(4.4, 3.2))
    names = [style["label"], *[None] * (len(lines) - 1)] if "label" in style else lines
    for name, y in zip(names, lines.values(), strict=True):
        own: dict[str, Any] = {"marker": "." if len(x) <= 16 else "", **style, "label": name}
        ax.plot(x, y, **own)
    ax.update_datalim([(x[0], 0), (x[-1], 0)])
    if is_logarithmic:
        logarithmic(ax)
    ax.autoscale_view()
    ax.set(xlabel=x_label, ylabel=y_label)
    if 1 < len(ax.lines) <= _MOST_NAMED or "label" in style:
        ax.legend(frameon=False)
    return ax


def _of_a_sheet(curves: Tuning, cell: Any) -> tuple[Any, dict[str, Any], str]:
    count, height, width = curves.responses.shape
    place = np.array((height // 2, width // 2) if cell is None else cell)
    is_pair = place.shape == (2,) and place.dtype.kind in "iu"
    if not (is_pair and 0 <= place[0] < height and 0 <= place[1] < width):
        raise InputError(f"expected cell=(row, column) within {height}×{width}, got {cell!r}")
    lines = {f"cell ({place[0]}, {place[1]})": curves.responses[:, place[0], place[1]].numpy()}
    if curves.values.equal(torch.arange(count) * math.pi / count):
        return curves.values.rad2deg().numpy(), lines, LAB_CURVES["orientation_tuning"][0]
    return curves.values.numpy(), lines, "width of the spot, pixels"


def _of_the_lab(curves: Any, cell: Any) -> tuple[Any, dict[str, Any]]:
    table = curves if "cell" in curves.dims else curves.expand_dims("cell")
    if table.ndim != 2:
        raise InputError(f"expected a curve for each cell, got the axes {curves.dims}")
    if cell is not None:
        if not np.isin(cell, table.cell).all():
            raise InputError(f"there is no cell {cell!r}; choose from cells.cell")
        table = table.sel(cell=np.atleast_1d(cell))
    table = table.transpose("cell", ...)
    names = (f"cell {number}" for number in table.cell.values)
    return table[table.dims[1]].values, dict(zip(names, table.values, strict=True))
