"""A sweep's jobs as one table, one plot, and TensorBoard's HParams."""

import logging
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from laminar_torch.errors import unknown
from laminar_torch.reporting.tables import to_csv
from laminar_torch.system.home import without_home
from laminar_torch.system.outputs import Outputs

Job = dict[str, Any]
_ABOUT = ("status", "folder", "lease", "job_seconds", "error")
_MOST_PANELS, _PANELS_PER_ROW = 24, 4


def write_sweep(jobs: Sequence[Job], out: Path, plotted: list[str] | str | None) -> list[Path]:
    """Each job has `settings`, `measures` and the keys of `_ABOUT`. It returns what was written."""
    jobs, files = without_home(list(jobs)), Outputs(out)
    keys, measures = _names(jobs, "settings"), _names(jobs, "measures")
    header = [*keys, *_ABOUT, *(f"measured {m}" if m in keys else m for m in measures)]
    rows = [
        [_setting(job, key) for key in keys]
        + [job.get(key, "") for key in _ABOUT]
        + [job["measures"].get(name, "") for name in measures]
        for job in jobs
    ]
    # The mark tells Excel that it is UTF-8.
    table = to_csv([header, *rows])
    files.write("sweep.csv", table if table.isascii() else "\ufeff" + table)
    numeric = [name for name in measures if any(math.isfinite(_number(j, name)) for j in jobs)]
    if not numeric:
        return [out / "sweep.csv"]
    varied = [key for key in keys if len(_values(jobs, key)) > 1]
    _write_hparams(jobs, varied or keys, numeric, out / "hparams")
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = _figure(jobs, varied, _chosen(jobs, numeric, plotted))
        with files.writing("sweep.png") as file:
            figure.savefig(file, format="png", dpi=110)
    return [out / name for name in ("sweep.csv", "sweep.png", "hparams")]


def _names(jobs: Sequence[Job], part: str) -> list[str]:
    return list(dict.fromkeys(name for job in jobs for name in job[part]))


def _setting(job: Job, key: str) -> float | str:
    value = job["settings"].get(key, "")
    return value if type(value) in (int, float) else "null" if value is None else str(value)


def _values(jobs: Sequence[Job], key: str) -> list[Any]:
    values = list(dict.fromkeys(_setting(job, key) for job in jobs))
    return values if any(isinstance(each, str) for each in values) else sorted(values)


def _number(job: Job, name: str) -> float:
    value = job["measures"].get(name)
    return float(value) if isinstance(value, int | float) else math.nan


def _write_hparams(jobs: Sequence[Job], keys: list[str], measures: list[str], out: Path) -> None:
    from torch.utils.tensorboard import SummaryWriter
    from torch.utils.tensorboard.summary import hparams

    for earlier in out.glob("*/events.out.tfevents.*"):
        if (out.parent / earlier.parent.name / "job.json").exists():  # any other is the user's
            earlier.unlink()
    # TensorBoard hides the runs that lie outside a key's domain, and wants one type for each key.
    texts = {key for key in keys if any(isinstance(each, str) for each in _values(jobs, key))}
    domains = {key: list(map(str, _values(jobs, key))) for key in texts}
    domains["status"] = sorted({job["status"] for job in jobs})
    for job in (each for each in jobs if each["folder"]):
        settings = {k: str(_setting(job, k)) if k in texts else _setting(job, k) for k in keys}
        numbers = {name: _number(job, name) for name in measures}
        with SummaryWriter(str(out / job["folder"])) as writer:
            for summary in hparams(settings | {"status": job["status"]}, numbers, domains):
                writer._get_file_writer().add_summary(summary)
            for name, value in numbers.items():
                if math.isfinite(value):
                    writer.add_scalar(name, value, 0)


def _chosen(jobs: Sequence[Job], numeric: list[str], asked: list[str] | str | None) -> list[str]:
    names = [asked] if isinstance(asked, str) else asked or []
    for name in set(names) - set(numeric):
        logging.getLogger(__name__).warning("%s", unknown("measure", name, numeric))
    finished = [job for job in jobs if job["measures"]]
    varying = [name for name in numeric if len({str(_number(j, name)) for j in finished}) > 1]
    return [name for name in names if name in numeric] or (varying or numeric)[:_MOST_PANELS]


def _figure(jobs: Sequence[Job], varied: list[str], measures: list[str]) -> Figure:
    """A map over the first two swept keys, or a curve over one. Seeds are averaged."""
    keys = ([key for key in varied if key != "seed"] or varied)[:2]
    columns = min(len(measures), _PANELS_PER_ROW)
    rows, scale = math.ceil(len(measures) / columns), 1.25 if len(measures) <= 3 else 1
    figure = Figure(figsize=(4.2 * scale * columns, 3.3 * scale * rows), layout="constrained")
    for place, name in enumerate(measures):
        axes = figure.add_subplot(rows, columns, place + 1, title=textwrap.fill(name, 44))
        (_map if len(keys) == 2 else _curve)(axes, jobs, keys, name)
    if others := [key for key in varied if key not in keys]:
        figure.suptitle(f"Means over {', '.join(others)}")
    return figure


def _mean(jobs: Sequence[Job], name: str, where: dict[str, Any]) -> float:
    there = [job for job in jobs if all(_setting(job, k) == v for k, v in where.items())]
    values = [value for job in there if math.isfinite(value := _number(job, name))]
    return float(np.mean(values)) if values else math.nan


def _ticks(axis: Any, key: str, values: list[Any]) -> None:
    labels = [v if len(v) <= 16 else "…" + v[-15:] for v in map(str, values)]
    crowded = axis.axis_name == "x" and sum(map(len, labels)) > 36
    axis.set_ticks(range(len(values)), labels, rotation=30 * crowded)
    axis.set_label_text(key)


def _curve(axes: Any, jobs: Sequence[Job], keys: list[str], name: str) -> None:
    """Values are evenly spaced, whatever they are. A dot is a job."""
    key = keys[0] if keys else ""
    values = _values(jobs, key)
    style = "_" if isinstance(values[0], str) else "-"
    axes.plot([_mean(jobs, name, {key: value}) for value in values], style, markersize=20)
    places = [values.index(_setting(job, key)) for job in jobs]
    axes.plot(places, [_number(job, name) for job in jobs], "o", color="C0", markersize=4)
    axes.set_xlim(-0.5, len(values) - 0.5)
    _ticks(axes.xaxis, key, values)


def _map(axes: Any, jobs: Sequence[Job], keys: list[str], name: str) -> None:
    """A measure of both signs is blue above 0 and red below. Grey has no value."""
    xs, ys = (_values(jobs, key) for key in keys)
    grid = np.array([[_mean(jobs, name, {keys[0]: x, keys[1]: y}) for x in xs] for y in ys])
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
