"""What happens between learning steps, and when."""

import sys
import time
from collections.abc import Callable
from typing import Any

from lightning.pytorch import Callback, Trainer
from tqdm import tqdm

from laminar_torch.system.outputs import LAST
from laminar_torch.training.config import Execution
from laminar_torch.training.curriculum import Block
from laminar_torch.training.interruption import Interruption
from laminar_torch.training.keeper import Chores
from laminar_torch.training.run import Run

REPORTS = 100


class Supervisor(Callback):
    """Keeps the clock of `run`, or of its ensemble, and has `attend` do what falls due."""

    def __init__(
        self,
        run: Run,
        execution: Execution,
        attend: Callable[[Chores, float], None],
        interruption: Interruption,
        reports: int = REPORTS,
        pictures: int | None = None,
    ) -> None:
        """`reports` holds unless the user says. By default every report has pictures."""
        self.execution, self._attend, self.interruption = execution, attend, interruption
        self.images, self.total = run.record.images, run.curriculum.total
        # A report costs as much as several steps, so a short run makes fewer.
        self.reports = min(execution.reports or reports, max(self.total // 100, 10))
        self.pictures = min(pictures or self.reports, self.reports)
        self.bar: Any = None
        self._saved_at = self._drawn_at = self.images
        self._clock = time.perf_counter()

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self._clock = time.perf_counter()
        self.attend(Chores(checkpoint=LAST))
        self.bar = tqdm(
            total=self.total,
            initial=self.images,
            disable=not self.execution.trainer.enable_progress_bar,
            mininterval=0.25 if sys.stderr.isatty() else 10,
            unit=" images",
            bar_format="{desc}{percentage:3.0f}%|{bar}| {n}/{total}, {remaining} left, {rate_fmt}",
        )

    def on_train_batch_end(
        self, trainer: Trainer, module: Any, outputs: Any, batch: Block, index: int
    ) -> None:
        before, span, self.images = self.images, batch.span, self.images + batch.size
        self.bar.set_description(span.name.replace("_", " "), refresh=False)
        self.bar.update(batch.size)
        ended = self.images == span.end
        report = ended or self.is_due(self.reports, before)
        chores = Chores(
            report,
            report and (ended or self.is_due(self.pictures, self._drawn_at)),
            span.name if ended and span.ends_phase else None,
            self.is_due(self.execution.snapshots, before),
            LAST if ended or self.is_due(self.execution.checkpoints, before) else None,
        )
        if any(chores):
            self.attend(chores)
        if self.interruption.signal is not None:
            trainer.should_stop = True

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        if self._saved_at < self.images:
            self.attend(Chores(checkpoint=LAST))

    def is_due(self, times: int, since: int) -> bool:
        """Whether one of `times` even marks in the run has passed since that image."""
        return self.images * times // self.total > since * times // self.total

    def attend(self, chores: Chores) -> None:
        before, self._clock = self._clock, time.perf_counter()
        self._attend(chores, self._clock - before)
        self._saved_at = self.images if chores.checkpoint else self._saved_at
        self._drawn_at = self.images if chores.pictures else self._drawn_at

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()


class Consensus(Callback):
    """Every rank stops after the same block."""

    def on_train_batch_end(self, trainer: Trainer, module: Any, *block: Any) -> None:
        if module.run.rank.size > 1:
            trainer.should_stop = module.run.rank.any_wants(trainer.should_stop, module.device)
        if module.run.rank.number:
            module.run.settle_steps.clear()  # only rank 0 reports them
