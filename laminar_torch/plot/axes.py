"""What the plots share: their axes, and the keys to their colours."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from torch import Tensor

from laminar_torch.errors import InputError

_COLUMNS = 3


def given_or_new(given: Any, count: int = 1, size: tuple[float, float] = (4.8, 3.8)) -> list[Axes]:
    """`count` of the user's axes, or those of a new figure that gives each `size` inches."""
    if given is None:
        from matplotlib import pyplot

        columns = min(count, _COLUMNS)
        rows = math.ceil(count / columns)
        figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    every = list(np.ravel(given))
    if len(every) < count or not all(isinstance(each, Axes) for each in every):
        raise InputError(f"expected {count} Matplotlib axes, as from plt.subplots(1, {count})")
    return every[:count]


def colour_bar(ax: Axes, colours: ScalarMappable, label: str, **options: Any) -> None:
    """It stays as tall as the picture, whatever that picture's shape."""
    beside = ax.inset_axes((1.03, 0, 0.05, 1))
    ax.figure.colorbar(colours, cax=beside, label=label, **options)


def show_values(ax: Axes, values: Any, label: str, **options: Any) -> None:
    """An (H, W) array beside its colour bar. White is 0 if it has both signs, and grey is NaN."""
    values = np.ma.masked_invalid(values)
    low, high = (values.min(), values.max()) if values.count() else (0, 0)
    peak = max(-low, high) or 1
    name, low, high = ("RdBu_r", -peak, peak) if low < 0 else ("viridis", 0, peak)
    colours = colormaps[name].with_extremes(bad="0.7")
    image = ax.imshow(values, colours, vmin=low, vmax=high, interpolation="nearest", **options)
    colour_bar(ax, image, label)


def label_sheet(ax: Axes) -> None:
    ax.set(xlabel="column", ylabel="row")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def hue_key(colours: Tensor) -> tuple[list[Line2D], list[str]]:
    """A legend's entries: the (K, 3) colours of evenly spaced orientations, each at its angle."""
    angles = [180 * k / len(colours) for k in range(len(colours))]
    style: dict[str, Any] = {"linestyle": "", "markersize": 10, "markeredgewidth": 2}
    keys = [
        Line2D([], [], color=colour, marker=MarkerStyle("|").rotated(deg=-angle), **style)
        for colour, angle in zip(colours.tolist(), angles, strict=True)
    ]
    return keys, [f"{angle:.4g}°" for angle in angles]


def logarithmic(ax: Axes) -> None:
    """A logarithmic x axis with plain numbers."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
