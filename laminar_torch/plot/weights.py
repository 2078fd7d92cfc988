"""A model's kernels, as grids of small pictures."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from torch import Tensor
from torch.nn import functional

from laminar_torch.analysis.map_pictures import spread_evenly
from laminar_torch.errors import InputError, unknown
from laminar_torch.models import Circuit
from laminar_torch.plot.axes import given_or_new, label_sheet, show_values

_CELLS = 5  # along each side of a sample of cells


def kernels(model: Circuit, names: str | Sequence[str] | None = None, *, ax: Any = None) -> Any:
    """Draws the weights that `Circuit.kernels` gives, one kernel to each axes.

    A shared kernel has a tile for each pair of target and source channels. Per-cell weights have
    a tile for some evenly spread cells, in which the source's channels stand side by side.

    Args:
        model: Any model that has kernels.
        names: One kernel's name, or a list of them. By default all are drawn.
        ax: Where to draw: one axes for each kernel, as `plt.subplots` gives them.

    Returns:
        The axes of the one kernel that was named, or else a list of them.

    Example:
        >>> lt.plot.kernels(lt.load("layer23"), "H").get_ylabel()
        'target orientation, degrees'
    """
    if not isinstance(model, Circuit):
        raise InputError("expected a model, as in lt.plot.kernels(lt.load('layer23'))")
    every = model.kernels()
    chosen = [names] if isinstance(names, str) else list(every if names is None else names)
    if not (every and chosen):
        raise InputError("there is no kernel to draw; choose a model that learns, and name some")
    for name in chosen:
        if name not in every:
            raise unknown("kernel", name, every)
    channels = model.channel_labels(model.main_sheet)
    angles = channels[1] if channels and channels[0] == "orientation" else ()
    axes = given_or_new(ax, len(chosen), (4.2, 3.4))
    for own, name in zip(axes, chosen, strict=True):
        _draw(own, every[name].detach().cpu().float(), angles)
        own.set_title(name)
    return axes[0] if isinstance(names, str) else axes


def _draw(ax: Axes, kernel: Tensor, angles: Sequence[float]) -> None:
    if kernel.dim() == 5 and math.prod(kernel.shape[2:]) > 1:
        height, width, channels = kernel.shape[:3]
        rows = spread_evenly(height, min(height, _CELLS))
        columns = spread_evenly(width, min(width, math.ceil(_CELLS / channels)))
        _tiles(ax, kernel[rows][:, columns].transpose(2, 3).flatten(3), rows, columns)
        ax.set(xlabel="the cell's column", ylabel="the cell's row")
    elif kernel.dim() in (2, 4):
        grid = kernel if kernel.dim() == 4 else kernel[:, :, None, None]
        is_oriented = grid.shape[:2] == (len(angles),) * 2
        kind = "orientation, degrees" if is_oriented else "channel"
        if grid.shape[1] == 1:  # one tall column would waste the axes
            _tiles(ax, grid.transpose(0, 1), [""], range(len(grid)))
            ax.set(xlabel=f"target {kind}", yticks=[])
        else:
            _tiles(ax, grid, *(angles if is_oriented else range(n) for n in grid.shape[:2]))
            ax.set(xlabel=f"source {kind}", ylabel=f"target {kind}")
    elif kernel.dim() == 3 and len(kernel) > 1:  # thresholds
        _tiles(ax, kernel[None], [""], range(len(kernel)))
        ax.set(xlabel="channel", yticks=[])
    else:  # one number for each cell
        sheet = kernel.flatten(1) if kernel.dim() == 5 else kernel.reshape(-1, kernel.shape[-1])
        show_values(ax, sheet.numpy(), "weight")
        label_sheet(ax)


def _tiles(ax: Axes, grid: Tensor, rows: Sequence[Any], columns: Sequence[Any]) -> None:
    """Draws (row, column, height, width) weights, with a tick at the middle of each tile."""
    gap = int(math.prod(grid.shape[2:]) > 1)
    framed = functional.pad(grid, (0, gap, 0, gap), value=math.nan)
    height, width = framed.shape[2:]
    picture = framed.transpose(1, 2).reshape(len(rows) * height, -1)
    show_values(ax, picture[: len(picture) - gap, : picture.shape[1] - gap].numpy(), "weight")
    for axis, labels, step in ((ax.yaxis, rows, height), (ax.xaxis, columns, width)):
        places = [step * i + (step - gap - 1) / 2 for i in range(len(labels))]
        words = [each if isinstance(each, str) else f"{each:.4g}" for each in labels]
        stride = math.ceil(len(labels) / 6)
        axis.set_ticks(places[::stride], words[::stride])
