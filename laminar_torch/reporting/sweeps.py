"""Writes a sweep's tables, its plot, and TensorBoard's HParams."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path

from torch.utils.tensorboard import summary

from laminar_torch.errors import unknown
from laminar_torch.reporting import SWEEP_FILES
from laminar_torch.reporting.saving import save_figure
from laminar_torch.reporting.sweep_plot import sweep_figure
from laminar_torch.reporting.sweep_table import Job, Table
from laminar_torch.reporting.tables import to_csv
from laminar_torch.system.home import without_home
from laminar_torch.system.outputs import Outputs
from laminar_torch.training.board import trial
from laminar_torch.training.events import EventFile

_MOST_PANELS = 24


def write_sweep(
    jobs: Sequence[Job], out: Path, plotted: list[str] | str | None, figures: str = "png"
) -> list[Path]:
    """It returns what was written."""
    table, files = Table(without_home(list(jobs))), Outputs(out)
    for name, rows in (("sweep.csv", table.job_rows()), ("conditions.csv", table.condition_rows())):
        text = to_csv(rows)
        files.write(name, text if text.isascii() else "\ufeff" + text)  # Excel then reads UTF-8
    _write_hparams(table, out / "hparams")
    for earlier in filter(files.holds, ("sweep.png", "sweep.pdf", "sweep.svg")):
        (out / earlier).unlink()
    if not table.numeric:
        return [out / "sweep.csv"]
    save_figure(
        lambda: sweep_figure(table, _chosen(table, plotted)), "sweep", figures, files.writing
    )
    return [out / name for name in dict.fromkeys((*SWEEP_FILES, f"sweep.{figures}", "hparams"))]


def _write_hparams(table: Table, out: Path) -> None:
    for earlier in out.glob("*/events.out.tfevents.*"):
        if (out.parent / earlier.parent.name / "job.json").exists():  # any other is the user's
            earlier.unlink()
    for job in (each for each in table.jobs if each["folder"]):
        settings = {key: table.setting(job, key) for key in table.keys} | {"status": job["status"]}
        numbers = {name: table.number(job, name) for name in table.numeric}
        scalars = [summary.scalar(*each) for each in numbers.items() if math.isfinite(each[1])]
        # It has the name of the job's own trial, so the two are one row.
        row, step = trial(out.parent / job["folder"], settings), job["measures"].get("images", 0)
        EventFile(out / job["folder"]).write(step, [row, *scalars])


def _chosen(table: Table, asked: list[str] | str | None) -> list[str]:
    names, numeric = [asked] if isinstance(asked, str) else asked or [], table.numeric
    for name in set(names) - set(numeric):
        logging.getLogger(__name__).warning("%s", unknown("measure", name, numeric))
    finished = [job for job in table.jobs if job["measures"]]
    varying = [name for name in numeric if len({str(table.number(j, name)) for j in finished}) > 1]
    return [name for name in names if name in numeric] or (varying or numeric)[:_MOST_PANELS]
