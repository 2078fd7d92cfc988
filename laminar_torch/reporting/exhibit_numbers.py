"""The numbers behind a plot, as CSV."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from laminar_torch.experiments.exhibits import Plot, Traces
from laminar_torch.reporting.plots import Conditions
from laminar_torch.reporting.tables import to_csv


def plot_numbers(conditions: Conditions) -> str:
    """One row per point, or per cell that is not 0."""
    first = next(iter(conditions.values()))[0]
    if isinstance(first, Plot):
        header = ["condition", "model", "series", first.x_label, first.y_label, "error"]
        return to_csv([header, *_points(conditions, first)])
    if isinstance(first, Traces):
        return to_csv(_courses(conditions, first))
    channels = ["target", "source"] if first.kind == "kernel" else ["channel"]
    return to_csv(
        [["condition", "panel", *channels, "row", "column", "value"], *_cells(conditions)]
    )


def _points(conditions: Any, first: Plot) -> Iterator[list[Any]]:
    series: list[Any] = [("data", "", curve) for curve in first.data]
    for title, plots in conditions.items():
        series += [(title, i, curve) for i, plot in enumerate(plots) for curve in plot.curves]
    for title, model, curve in series:
        errors = itertools.repeat("") if curve.error is None else curve.error
        for point in zip(curve.x, curve.y, errors, strict=False):
            yield [title, model, curve.label, *point]


def _courses(conditions: Any, first: Traces) -> Iterator[list[Any]]:
    """A row per cell, and a column per time."""
    yield ["condition", "group", f"cell / {first.x_label}", *first.arrays()[0]]
    for title, each in conditions.items():
        for label, cells in each[0].arrays()[1].items():
            yield from ([title, label, i, *course] for i, course in enumerate(cells.T))


def _cells(conditions: Any) -> Iterator[list[Any]]:
    for title, each in conditions.items():
        for name, sheet in each[0].sheets.items():
            values = sheet.detach().cpu().numpy()
            for place in zip(*np.nonzero(values), strict=True):
                yield [title, name, *place, values[place]]
