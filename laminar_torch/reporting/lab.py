"""The lab's `cells.csv`, `scores.json` and `report.html`."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from laminar_torch.lab import PROTOCOLS
from laminar_torch.lab.scores import Distribution, by_layer
from laminar_torch.reporting import lab_figures
from laminar_torch.reporting.pages import address, render
from laminar_torch.reporting.plots import rendered
from laminar_torch.reporting.results import number
from laminar_torch.reporting.tables import to_csv
from laminar_torch.system.outputs import Outputs

LAB_FILES = "cells.csv", "scores.json", "report.html"


class Session(NamedTuple):
    """One checkpoint's table, with its curves, and its scores."""

    name: str
    cells: Any
    scores: dict[str, Any]
    caveat: str | None


def write_lab(
    sessions: Sequence[Session], animal: Mapping[str, Distribution], command: str, out: Outputs
) -> None:
    """The last checkpoint's scores stand first."""
    out.write("cells.csv", to_csv(_rows(sessions)))
    each = {own.name: own.scores | {"method": own.cells.attrs} for own in sessions}
    summary = each[sessions[-1].name] | {"checkpoint": sessions[-1].name, "checkpoints": each}
    out.write("scores.json", json.dumps(summary, indent=1, allow_nan=False) + "\n")
    data = {name: animal[name] for name in sessions[-1].scores["properties"]}
    tables = {own.name: own.cells for own in sessions}

    def drawn(make: Any, *given: Any) -> str:
        return address(rendered(lambda: make(*given)))

    page = render(
        "lab.html",
        sessions=sessions,
        animal=data,
        command=command,
        histograms=data and drawn(lab_figures.histograms, tables, data),
        development=sessions[1:]
        and drawn(lab_figures.development, tables, [own.scores for own in sessions]),
        examples=[_examples(own.cells, drawn) for own in sessions],
        medians=[_medians(own.cells) for own in sessions],
    )
    out.write("report.html", page)


def _rows(sessions: Sequence[Session]) -> list[list[Any]]:
    first = sessions[0].cells
    names = [name for name in (*first.coords, *first.data_vars) if first[name].dims == ("cell",)]
    rows: list[list[Any]] = [["checkpoint", *names]]
    for own in sessions:
        columns = (own.cells[name].values for name in names)
        plain = [(each.astype(int) if each.dtype == bool else each).tolist() for each in columns]
        rows += [[own.name, *row] for row in zip(*plain, strict=True)]
    return rows


def _examples(cells: Any, drawn: Any) -> dict[str, str]:
    answering = {k: own.isel(cell=~own.silent) for k, own in by_layer(cells).items()}
    answering = {name: own for name, own in answering.items() if own.sizes["cell"]}
    pictures = {}
    if any(name in cells for name in lab_figures.EXAMPLE_PANELS):
        pictures = {k: drawn(lab_figures.examples, own) for k, own in answering.items()}
    if answering and "orientation" in cells and cells.orientation.count():
        pictures["Where the fields lie, and their orientations"] = drawn(
            lab_figures.fields, answering
        )
    return pictures


def _medians(cells: Any) -> dict[str, list[str]]:
    """For each measure that a cell has, each layer's median, quartiles and count."""

    def said(values: Any) -> str:
        values = values[np.isfinite(values)]
        if not len(values):
            return ""
        low, middle, high = map(number, np.quantile(values, [0.25, 0.5, 0.75]))
        return f"{middle} ({low} to {high}; {len(values)})"

    columns = {k: v for _, own in PROTOCOLS.values() for k, v in own.items() if k in cells}
    return {
        name + f", {units}" * bool(units): [
            said(own[name].values) for own in by_layer(cells).values()
        ]
        for name, units in ({"field_radius": "degrees"} | columns).items()
        if not name.endswith(("orientation", "selective"))  # a median means nothing for these
        if cells[name].count()
    }
