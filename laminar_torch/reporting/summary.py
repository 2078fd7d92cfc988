"""The end of a training run: its metrics, and one picture of its kernels and its history."""

import functools
import json
import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from laminar_torch import checkpoint
from laminar_torch.analysis.pictures import kernel_picture
from laminar_torch.checkpoint.history import provenance
from laminar_torch.checkpoint.storable import storable
from laminar_torch.reporting.saving import save_figure
from laminar_torch.system.files import atomic_write, encodable, write_text
from laminar_torch.system.home import without_home
from laminar_torch.training.monitor import monitor_for
from laminar_torch.training.run import Run

_SQUARES_PER_ROW, _PLOTS_PER_ROW = 8, 5


def metrics(run: Run) -> dict[str, Any]:
    record = run.record
    latest = record.history[-1] if record.history else {}
    return latest | {
        "images": record.images,
        "seconds": record.seconds,
        "backend": record.backend,
        "compiled": record.compiled,
        "device": record.device,
    }


def write_results(run: Run, folder: Path, figures: str = "png") -> None:
    about = provenance(checkpoint.of(run.model, run.training()))
    results = metrics(run) | {"finished": about["status"] == "finished"} | about
    write_text(
        folder / "metrics.json", json.dumps(storable(without_home(results)), indent=2) + "\n"
    )
    if run.record.history:
        make = functools.partial(summary_figure, run)
        save_figure(make, "summary", figures, lambda name: atomic_write(folder / name), 100)


def summary_figure(run: Run) -> Any:
    """The model as it stands, unless it diverged, above the history of the run."""
    from matplotlib.figure import Figure

    monitor, record = monitor_for(run), run.record
    kernels = {} if record.failure else monitor.kernels(run.model)
    pictures = {
        f"{name} (peak {float(kernel.abs().max()):.3g})": kernel_picture(kernel)
        for name, kernel in kernels.items()
    }
    maps = {} if record.failure else monitor.maps(run.model)
    pictures |= {_words(tag): picture for tag, picture in maps.items()}
    groups: dict[str, list[str]] = {}
    for tag in record.history[-1].keys() - {"images"}:
        groups.setdefault(tag.partition("/")[0], []).append(tag)

    picture_rows, plot_rows = _rows(pictures), _in_rows(sorted(groups), _PLOTS_PER_ROW)
    count = len(picture_rows) + len(plot_rows)
    figure = Figure(figsize=(16, 3.3 * count), layout="constrained")
    legend = " Kernels: a row per target orientation, a column per source; vertical first."
    labels = ", ".join(f"{key}={value}" for key, value in without_home(run.labels()).items())
    ending = f"{record.status.capitalize()} after {record.images:,} images.{legend * bool(kernels)}"
    labels = textwrap.shorten(encodable(labels), 300, placeholder="…")
    figure.suptitle(f"{textwrap.fill(labels, 170)}\n{ending}")
    strips = iter(figure.subfigures(count, 1, squeeze=False)[:, 0])
    for row in picture_rows:
        widths = [_aspect(pictures[title]) for title in row]
        cells = next(strips).subplots(1, len(row), squeeze=False, width_ratios=widths)[0]
        for axes, title in zip(cells, row, strict=True):
            pixels = pictures[title].permute(1, 2, 0).clamp(0, 1).numpy()
            axes.imshow(pixels, interpolation="nearest")
            axes.set_title(title, fontsize=10)
            axes.set_axis_off()
    for row in plot_rows:
        cells = next(strips).subplots(1, len(row), squeeze=False)[0]
        for axes, group in zip(cells, row, strict=True):
            _history(axes, run, group, groups[group])
    return figure


def _history(axes: Any, run: Run, group: str, tags: list[str]) -> None:
    from matplotlib.ticker import EngFormatter

    record, plan = run.record, run.curriculum
    for window in plan.windows.values():
        if window.start < (end := min(window.stop, record.images)):
            axes.axvspan(window.start, end, color="C3", alpha=0.08, linewidth=0)
    for tag in sorted(tags):
        points = [(row["images"], row[tag]) for row in record.history if tag in row]
        axes.plot(*zip(*points, strict=True), label=tag.partition("/")[2])
    for end in list(record.phase_ends.values())[:-1]:
        axes.axvline(end, color="0.6", linestyle=":")
    if len(tags) > 4 and axes.get_ylim()[1] > 10:
        axes.set_yscale("symlog", linthresh=0.1)
        axes.yaxis.set_major_formatter("{x:g}")  # the usual labels are formulas
        axes.autoscale_view()
    key = "dotted: a phase ends" + "; red: an intervention" * bool(plan.windows)
    axes.set(title=_words(group), xlabel=f"images ({key})")
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(fontsize=8)


def _aspect(picture: Tensor) -> float:
    return picture.shape[2] / picture.shape[1]


def _rows(pictures: dict[str, Tensor]) -> list[list[str]]:
    """The titles, in as many rows as keep the pictures large."""
    rows = math.ceil(sum(map(_aspect, pictures.values())) / _SQUARES_PER_ROW)
    return _in_rows(list(pictures), math.ceil(len(pictures) / rows)) if pictures else []


def _in_rows(names: list[str], most: int) -> list[list[str]]:
    return [row.tolist() for row in np.array_split(np.array(names), math.ceil(len(names) / most))]


def _words(tag: str) -> str:
    return tag.replace("_", " ").replace("/", ": ")
