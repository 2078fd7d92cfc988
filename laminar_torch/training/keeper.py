"""Measures and saves one run, between its learning steps."""

import copy
from pathlib import Path
from typing import NamedTuple

from torch.utils.tensorboard import summary

from laminar_torch.analysis.pictures import enlarged, kernel_picture
from laminar_torch.models.divergence import check_weights
from laminar_torch.training.devices import FEWEST_TO_CALL, synapses
from laminar_torch.training.events import EventFile
from laminar_torch.training.monitor import monitor_for
from laminar_torch.training.run import Run

LAST = "last.ckpt"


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

    def attend(self, chores: Chores, seconds: float) -> None:
        """`seconds` have passed since the last time."""
        record = self.run.record
        record.seconds += seconds
        if chores.report or not record.history:
            self._report(chores.pictures or not record.history)
        if chores.phase:
            self.run.keep_snapshot(chores.phase)
            self._save(f"snapshots/{chores.phase}.ckpt")
        if chores.snapshot:
            self._save(f"snapshots/{record.images:08d}.ckpt")
        if chores.checkpoint:
            self._save(chores.checkpoint)

    def _report(self, with_pictures: bool) -> None:
        model, record, steps = self.run.model, self.run.record, self.run.settle_steps
        if model.like.is_cuda and synapses(model, self.run.image_size) < FEWEST_TO_CALL:
            model = copy.deepcopy(model).cpu()  # its probes are single calls
        check_weights(model)
        scalars = self.monitor.scalars(model)
        if steps:
            scalars["settle_steps/mean"] = sum(steps) / len(steps)
            steps.clear()
        record.history.append({"images": record.images, **scalars})
        if not self.events:
            return
        shown = [summary.scalar(tag, value) for tag, value in scalars.items()]
        if with_pictures:
            kernels = self.monitor.kernels(model).items()
            pictures = {f"kernels/{name}": kernel_picture(kernel) for name, kernel in kernels}
            for tag, picture in (pictures | self.monitor.maps(model)).items():
                shown.append(summary.image(tag, enlarged(picture, 150), dataformats="CHW"))
        self.events.write(record.images, shown)

    def _save(self, name: str) -> None:
        if self.folder:
            (self.folder / name).parent.mkdir(exist_ok=True)
            self.run.save(self.folder / name)
