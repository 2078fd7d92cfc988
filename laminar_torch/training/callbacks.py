"""What happens between learning steps: reports, checkpoints, the progress bar."""

import copy
import sys
import time
from pathlib import Path
from typing import Any

from lightning.pytorch import Callback, Trainer
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from laminar_torch.analysis.pictures import enlarged, kernel_picture
from laminar_torch.models.divergence import check_weights
from laminar_torch.training.config import Execution
from laminar_torch.training.curriculum import Block, Span
from laminar_torch.training.devices import FEWEST_TO_CALL, synapses
from laminar_torch.training.interruption import Interruption
from laminar_torch.training.monitor import monitor_for
from laminar_torch.training.run import Run


class Dashboard:
    """Measures the model into the run's history and, given a folder, into TensorBoard."""

    def __init__(self, run: Run, folder: Path | None) -> None:
        self.run, self.monitor = run, monitor_for(run)
        self.writer = folder and SummaryWriter(str(folder / "tensorboard"))
        # A start hides what a killed run logged after its last checkpoint. TensorBoard's Python
        # loader passes over the first one that it meets.
        step = run.record.images + 1 if run.record.history else 0
        start = Event(step=step, session_log=SessionLog(status=SessionLog.START))
        for _ in range(2) if self.writer else ():
            self.writer._get_file_writer().add_event(start)  # type: ignore[union-attr]

    def report(self) -> None:
        model, record, steps = self.run.model, self.run.record, self.run.settle_steps
        if model.like.is_cuda and synapses(model, self.run.image_size) < FEWEST_TO_CALL:
            model = copy.deepcopy(model).cpu()  # its probes are single calls
        check_weights(model)
        scalars = self.monitor.scalars(model)
        if steps:
            scalars["settle_steps/mean"] = sum(steps) / len(steps)
            steps.clear()
        record.history.append({"images": record.images, **scalars})
        if not self.writer:
            return
        for tag, value in scalars.items():
            self.writer.add_scalar(tag, value, record.images)
        kernels = self.monitor.kernels(model).items()
        pictures = {f"kernels/{name}": kernel_picture(kernel) for name, kernel in kernels}
        for tag, picture in (pictures | self.monitor.maps(model)).items():
            self.writer.add_image(tag, enlarged(picture, 150), record.images)
        self.writer.flush()

    def close(self) -> None:
        if self.writer:
            self.writer.close()


class Supervisor(Callback):
    """The work between blocks, in order: a checkpoint holds the report made just before it."""

    def __init__(
        self, run: Run, execution: Execution, folder: Path | None, interruption: Interruption
    ) -> None:
        self.run, self.execution, self.folder = run, execution, folder
        self.interruption = interruption
        self.dashboard = Dashboard(run, folder)
        self.bar: Any = None
        # A report costs as much as several steps, so a short run makes fewer.
        self.reports = min(execution.reports, max(run.curriculum.total // 100, 10))

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        record = self.run.record
        if not record.history:
            self.dashboard.report()
        self.began = time.perf_counter() - record.seconds
        self.save("last.ckpt")
        self.bar = tqdm(
            total=self.run.curriculum.total,
            initial=record.images,
            disable=not self.execution.trainer.enable_progress_bar,
            mininterval=0.25 if sys.stderr.isatty() else 10,
            unit=" images",
            bar_format="{desc}{percentage:3.0f}%|{bar}| {n}/{total}, {remaining} left, {rate_fmt}",
        )

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Block, index: int
    ) -> None:
        shown, span = batch.size, batch.span
        self.bar.set_description(span.name.replace("_", " "), refresh=False)
        self.bar.update(shown)
        phase_ended = self.run.record.images == span.end
        if phase_ended or self.is_due(self.reports, shown):
            self.dashboard.report()
        if phase_ended:
            self.keep_phase(span)
        if self.is_due(self.execution.snapshots, shown):
            self.save(f"snapshots/{self.run.record.images:08d}.ckpt")
        if phase_ended or self.is_due(self.execution.checkpoints, shown):
            self.save("last.ckpt")
        if self.interruption.signal is not None:
            trainer.should_stop = True

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self.save("last.ckpt")

    def is_due(self, times: int, shown: int) -> bool:
        """Whether the last `shown` images passed one of `times` even marks in the run."""
        now, total = self.run.record.images, self.run.curriculum.total
        return now * times // total > (now - shown) * times // total

    def keep_phase(self, span: Span) -> None:
        self.run.keep_snapshot(span.name)
        self.save(f"snapshots/{span.name}.ckpt")

    def save(self, name: str) -> None:
        self.run.record.seconds = time.perf_counter() - self.began
        if self.folder:
            (self.folder / name).parent.mkdir(exist_ok=True)
            self.run.save(self.folder / name)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
        self.dashboard.close()


class Consensus(Callback):
    """Every rank stops after the same block."""

    def on_train_batch_end(self, trainer: Trainer, module: Any, *block: Any) -> None:
        trainer.should_stop = module.run.rank.any_wants(trainer.should_stop, module.device)
        if module.run.rank.number:
            module.run.settle_steps.clear()  # only rank 0 reports them
