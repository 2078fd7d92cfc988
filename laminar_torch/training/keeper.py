"""Measures and saves one run, between its learning steps."""

import copy
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import torch
from torch.utils.tensorboard import summary

from laminar_torch import checkpoint
from laminar_torch.analysis.pictures import enlarged, kernel_picture_with_scale
from laminar_torch.dynamics.stopping import sheets_of
from laminar_torch.errors import DivergenceError
from laminar_torch.models import Circuit
from laminar_torch.models.divergence import check_weights
from laminar_torch.system.outputs import LAST
from laminar_torch.training import board
from laminar_torch.training.curriculum import Span
from laminar_torch.training.devices import FEWEST_TO_CALL, synapses
from laminar_torch.training.events import EventFile
from laminar_torch.training.monitor import monitor_for
from laminar_torch.training.run import Run

BEFORE_DIVERGING = "snapshots/before_diverging.ckpt"


class Chores(NamedTuple):
    """What is due, in order: a checkpoint holds the report made just before it."""

    report: bool = False
    pictures: bool = False
    phase: str | None = None  # that has just ended
    snapshot: bool = False
    checkpoint: str | None = None  # its file's name


class Keeper:
    """Measures into the run's history and, given a folder, into TensorBoard."""

    def __init__(self, run: Run, folder: Path | None) -> None:
        self.run, self.folder, self.monitor = run, folder, monitor_for(run)
        first = run.record.images + 1 if run.record.history else 0
        self.events = folder and EventFile(folder / "tensorboard", first)
        if folder and self.events:
            self.events.write(first, board.introduction(run, folder))

    def attend(self, chores: Chores, seconds: float) -> None:
        """`seconds` have passed since the last time."""
        record = self.run.record
        record.seconds += seconds
        if chores.report or not record.history:
            self._report(chores.pictures or not record.history)
        if chores.phase:
            self.run.keep_snapshot(chores.phase)
            self._save(f"snapshots/{chores.phase}.ckpt")
            self._say("run/phase_ends", f"{chores.phase} ended")
        if chores.snapshot:
            self._save(f"snapshots/{record.images:08d}.ckpt")
        if chores.checkpoint:
            self._save(chores.checkpoint)

    def note_divergence(self, error: DivergenceError) -> None:
        """The last checkpoint keeps its weights, and gains what happened after it."""
        record = self.run.record
        record.status, record.failure = "diverged", {"error": str(error), "images": record.images}
        record.failure["peaks"] = list(error.peaks)
        self._say("run/diverged", str(error))
        if self.events and error.peaks:
            self.events.write(record.images, [board.runaway(error.peaks)])
        with suppress(DivergenceError):  # the weights may have been the first to go
            self._save(BEFORE_DIVERGING)
            if record.history[-1]["images"] < record.images:
                self._report(with_pictures=True)
        if self.folder and (self.folder / LAST).exists():
            saved = checkpoint.read(self.folder / LAST)
            stored = (saved.training or {})["record"]
            later = record.history[len(stored["history"]) :]
            stored |= {"status": "diverged", "failure": record.failure | {"history": later}}
            checkpoint.write(saved, self.folder / LAST)

    def _report(self, with_pictures: bool) -> None:
        run, model, record, steps = self.run, self.run.model, self.run.record, self.run.settle_steps
        if model.like.is_cuda and synapses(model, run.image_size) < FEWEST_TO_CALL:
            model = copy.deepcopy(model).cpu()  # its probes are single calls
        check_weights(model)
        span = next(each for each in run.curriculum.spans if record.images <= each.end)
        scalars = {tag: float(value) for tag, value in self.monitor.scalars(model).items()}
        if steps:
            scalars["settle_steps/mean"] = sum(steps) / len(steps)
            steps.clear()
        scalars = scalars | self._activities(model, span) | scalars  # its own come first, and win
        is_new_span = not record.history or record.history[-1]["images"] <= span.start != 0
        record.history.append({"images": record.images, **scalars})
        if not self.events:
            return
        shown = [*(summary.scalar(*each) for each in scalars.items()), *board.place(run, span)]
        shown += [board.inputs(run, span)] if is_new_span else []
        if with_pictures:
            kernels = self.monitor.kernels(model).items()
            pictures = {
                f"kernels/{name}": kernel_picture_with_scale(each) for name, each in kernels
            }
            for tag, picture in (pictures | self.monitor.maps(model)).items():
                shown.append(summary.image(tag, enlarged(picture, 150), dataformats="CHW"))
        self.events.write(record.images, shown)

    @torch.no_grad()
    def _activities(self, model: Circuit, span: Span) -> dict[str, float]:
        """The mean size of each sheet's activity, always on the same two images of that input."""
        images, course = span.source.batch(0, range(2)).to(model.like), self.run.course(span)
        state = model(images, boundary=course.boundary, stop=course.stop)
        sheets = sheets_of(state).items()
        means = {f"activity/{name}": each.abs().float().mean() for name, each in sheets}
        return {tag: float(each) for tag, each in means.items() if each.isfinite()}

    def _say(self, tag: str, text: str) -> None:
        if self.events:
            self.events.write(self.run.record.images, [board.as_text(tag, text)])

    def _save(self, name: str) -> None:
        if self.folder:
            (self.folder / name).parent.mkdir(exist_ok=True)
            self.run.save(self.folder / name)
