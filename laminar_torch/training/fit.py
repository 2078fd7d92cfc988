"""Carries a run forward under Lightning."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import torch
from lightning.pytorch import Trainer
from lightning.pytorch.utilities.exceptions import SIGTERMException

from laminar_torch.training.callbacks import Supervisor
from laminar_torch.training.config import Execution
from laminar_torch.training.devices import prepare
from laminar_torch.training.interruption import Interruption
from laminar_torch.training.module import DevelopmentModule
from laminar_torch.training.run import Run


def fit(run: Run, execution: Execution, folder: Path | None = None) -> int | None:
    """Trains until the stage ends, a `trainer` limit is met, or a signal asks to stop.

    Returns that signal, if any. Given a folder, it writes checkpoints and TensorBoard logs there.
    """
    options = execution.trainer
    device = prepare(run, execution)
    # On a GPU, exact resume needs deterministic convolutions, and TF32 would round the activities.
    exact = torch.backends.cudnn.flags(enabled=True, deterministic=True, allow_tf32=False)
    with (
        Interruption() as interruption,
        closing(Supervisor(run, execution, folder, interruption)) as supervisor,
        _quiet_lightning(),
        exact,
    ):
        trainer = Trainer(
            accelerator=device.type,
            devices=1 if device.index is None else [device.index],
            max_epochs=1,
            max_time=options.max_time,
            callbacks=[supervisor],
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
        )
        try:
            blocks = run.curriculum.blocks(run.record.images, options.max_steps)
            trainer.fit(DevelopmentModule(run), blocks)
        except SIGTERMException:  # Lightning raises it between steps
            supervisor.save("last.ckpt")
    return interruption.signal


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Hides Lightning's banners and tips, which are about gradient training."""
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
