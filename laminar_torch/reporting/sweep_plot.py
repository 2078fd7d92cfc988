"""A sweep's measures over its swept keys."""

import math
import textwrap
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from laminar_torch.analysis.sweeps import estimate
from laminar_torch.reporting.sweep_table import Table

_PANELS_PER_ROW = 4
_MOST_LABELLED = 12


def sweep_figure(table: Table, measures: list[str]) -> Figure:
    """With seeds, each condition has its mean, its interval and its dots. Two keys have a map."""
    keys, replicated = table.conditions or table.varied, "seed" in table.varied
    kinds = [_map] * (len(keys) > 1) + [_curves] * (len(keys) < 2 or replicated)
    panels = [(kind, name) for name in measures for kind in kinds]
    columns = min(len(panels), _PANELS_PER_ROW)
    rows, scale = math.ceil(len(panels) / columns), 1.25 if len(panels) <= 3 else 1
    figure = Figure(figsize=(4.2 * scale * columns, 3.3 * scale * rows), layout="constrained")
    for place, (kind, name) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, place + 1, title=textwrap.fill(name, 44))
        kind(axes, table, name)
    notes = ["Bars are 95% intervals of the mean over seeds, and a dot is a seed."] * replicated
    if keys[2:]:
        notes.append(f"Maps are means over {', '.join(keys[2:])}.")
    if shared := [key for key in table.keys if key not in table.varied and "trainer" not in key]:
        settings = ", ".join(f"{key}={table.values(key)[0]}" for key in shared)
        notes.insert(0, f"{textwrap.shorten(settings, 240, placeholder='…')}.")
    if notes:
        figure.suptitle(textwrap.fill(" ".join(notes), 60 * columns))
    return figure


def _ticks(axis: Any, key: str, values: list[Any], notes: list[str] | None = None) -> None:
    labels = [v if len(v) <= 16 else "…" + v[-15:] for v in map(str, values)]
    crowded = axis.axis_name == "x" and sum(map(len, labels)) > 36
    labels = [f"{a}\n{b}".strip() for a, b in zip(labels, notes or [""] * len(labels), strict=True)]
    step = math.ceil(len(values) / 16)
    axis.set_ticks(range(0, len(values), step), labels[::step], rotation=30 * crowded)
    axis.set_label_text(key)


def _curves(axes: Any, table: Table, name: str) -> None:
    """Values are evenly spaced, whatever they are. Each value of the other keys has a curve."""
    key, *others = table.conditions or [""]
    places = {value: place for place, value in enumerate(table.values(key))}
    series: dict[tuple[Any, ...], dict[int, list[float]]] = {}
    for own, jobs in table.grouped([key, *others]).items():
        series.setdefault(own[1:], {})[places[own[0]]] = [table.number(job, name) for job in jobs]
    counts: list[set[int]] = [set() for _ in places]
    colours = matplotlib.colormaps["viridis"].resampled(len(series))
    for number, (rest, points) in enumerate(series.items()):
        colour = f"C{number}" if len(series) <= 10 else colours(number)
        x = np.array(sorted(points)) + 0.6 * ((number + 0.5) / len(series) - 0.5)
        values = [points[place] for place in sorted(points)]
        mean, low, high, _, n = np.array([estimate(each) for each in values]).T
        for place, count in zip(sorted(points), n, strict=True):
            counts[place].add(int(count))
        style = "_" if isinstance(next(iter(places)), str) else "_-"
        label = ", ".join(map(str, rest))
        axes.plot(x, mean, style, color=colour, markersize=20 / len(series), label=label)
        # Seeds stand side by side, to the right of their bar.
        width = 0.3 / len(series) * ("seed" in table.varied)
        spread = [at + width * np.linspace(0.2, 1, len(v)) for at, v in zip(x, values, strict=True)]
        dots = {"color": colour, "markersize": 3, "alpha": 0.5, "markeredgewidth": 0}
        axes.plot(np.concatenate(spread), np.concatenate(values), "o", **dots)
        axes.errorbar(x, mean, [mean - low, high - mean], fmt="none", ecolor=colour, capsize=3)
    sizes = [f"n={min(each)}" + f"–{max(each)}" * (len(each) > 1) for each in counts]
    axes.set_xlim(-0.5, len(places) - 0.5)
    _ticks(axes.xaxis, key, list(places), sizes if "seed" in table.varied else None)
    if others and len(series) <= _MOST_LABELLED:
        title = ", ".join(each.rpartition(".")[2] for each in others)
        axes.legend(title=title, fontsize=7, title_fontsize=7)


def _map(axes: Any, table: Table, name: str) -> None:
    """A measure of both signs is blue above 0 and red below. Grey has no value."""
    keys = table.conditions[:2]
    (xs, ys), groups = map(table.values, keys), table.grouped(keys)
    cells = [[[table.number(job, name) for job in groups.get((x, y), ())] for x in xs] for y in ys]
    grid = np.array([[estimate(each).mean for each in row] for row in cells])
    signed = np.nanmin(grid) < 0 < np.nanmax(grid)
    colours = matplotlib.colormaps["RdBu" if signed else "viridis"].with_extremes(bad="0.8")
    norm = CenteredNorm() if signed else None
    shown = axes.imshow(grid, colours, norm, origin="lower", aspect="auto")
    axes.figure.colorbar(shown, ax=axes)
    for (y, x), value in np.ndenumerate(grid) if max(grid.shape) <= 8 else ():
        if math.isfinite(value):
            ink = "white" if np.mean(shown.to_rgba(value)[:3]) < 0.5 else "black"
            axes.text(x, y, f"{value:.2g}", ha="center", va="center", color=ink, fontsize=7)
    _ticks(axes.xaxis, keys[0], xs)
    _ticks(axes.yaxis, keys[1], ys)
