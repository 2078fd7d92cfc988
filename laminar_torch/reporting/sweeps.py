"""Writes a sweep's tables, its plot, and TensorBoard's HParams."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

import matplotlib
from torch.utils.tensorboard import summary

from laminar_torch.errors import unknown
from laminar_torch.reporting import SWEEP_FILES
from laminar_torch.reporting.sweep_plot import sweep_figure
from laminar_torch.reporting.sweep_table import Job, Table
from laminar_torch.reporting.tables import to_csv
from laminar_torch.system.home import without_home
from laminar_torch.system.outputs import Outputs
from laminar_torch.training.events import EventFile

_MOST_PANELS = 24


def write_sweep(jobs: Sequence[Job], out: Path, plotted: list[str] | str | None) -> list[Path]:
    """It returns what was written."""
    table, files = Table(without_home(list(jobs))), Outputs(out)
    for name, rows in (("sweep.csv", table.job_rows()), ("conditions.csv", table.condition_rows())):
        text = to_csv(rows)
        files.write(name, text if text.isascii() else "\ufeff" + text)  # Excel then reads UTF-8
    _write_hparams(table, out / "hparams")
    if not table.numeric:
        if files.holds("sweep.png"):  # it is of an earlier sweep
            (out / "sweep.png").unlink()
        return [out / "sweep.csv"]
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = sweep_figure(table, _chosen(table, plotted))
        with files.writing("sweep.png") as file:
            figure.savefig(file, format="png", dpi=110)
    return [out / name for name in (*SWEEP_FILES, "hparams")]


def _write_hparams(table: Table, out: Path) -> None:
    for earlier in out.glob("*/events.out.tfevents.*"):
        if (out.parent / earlier.parent.name / "job.json").exists():  # any other is the user's
            earlier.unlink()
    # TensorBoard hides the runs that lie outside a key's domain, and wants one type for each key.
    values = {key: table.values(key) for key in table.varied or table.keys}
    domains = {k: [*map(str, own)] for k, own in values.items() if str in map(type, own)}
    domains["status"] = sorted({job["status"] for job in table.jobs})
    for job in (each for each in table.jobs if each["folder"]):
        given = {key: table.setting(job, key) for key in values} | {"status": job["status"]}
        settings = {key: str(each) if key in domains else each for key, each in given.items()}
        numbers = {name: table.number(job, name) for name in table.numeric}
        scalars = [summary.scalar(*each) for each in numbers.items() if math.isfinite(each[1])]
        experiment = summary.hparams(settings, numbers, domains)
        EventFile(out / job["folder"]).write(0, [*experiment, *scalars])


def _chosen(table: Table, asked: list[str] | str | None) -> list[str]:
    names, numeric = [asked] if isinstance(asked, str) else asked or [], table.numeric
    for name in set(names) - set(numeric):
        logging.getLogger(__name__).warning("%s", unknown("measure", name, numeric))
    finished = [job for job in table.jobs if job["measures"]]
    varying = [name for name in numeric if len({str(table.number(j, name)) for j in finished}) > 1]
    return [name for name in names if name in numeric] or (varying or numeric)[:_MOST_PANELS]
