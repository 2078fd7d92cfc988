"""Carries a run forward under Lightning."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from lightning.pytorch import Callback, Trainer

from laminar_torch.connections.precision import exact_float32
from laminar_torch.errors import RankError
from laminar_torch.training.callbacks import Consensus, Supervisor
from laminar_torch.training.config import Execution
from laminar_torch.training.curriculum import Ahead
from laminar_torch.training.interruption import Interruption
from laminar_torch.training.module import DevelopmentModule
from laminar_torch.training.paths import prepare
from laminar_torch.training.ranks import with_followers
from laminar_torch.training.run import Run
from laminar_torch.training.strategy import KnownRank, LocalLearningDDP


def fit(run: Run, execution: Execution, folder: Path | None = None) -> int | None:
    """Trains until the stage ends, a `trainer` limit is met, or a signal asks to stop.

    Returns that signal, if any. Given a folder, it writes checkpoints and TensorBoard logs there.
    """
    device = prepare(run, execution)
    with (
        Interruption() as interruption,
        with_followers(run, execution, device, folder),
        closing(Supervisor(run, execution, folder, interruption)) as supervisor,
    ):
        try:
            run_trainer(run, execution, [supervisor])
        except RankError:  # raised before any law steps, so the weights are whole
            supervisor.save("last.ckpt")
            raise
    return interruption.signal


def run_trainer(run: Run, execution: Execution, callbacks: list[Callback]) -> None:
    """What every rank does, once the model is on its device."""
    options, device, rank = execution.trainer, run.model.like.device, run.rank
    with _quiet_lightning(), exact_float32(run.model.like):
        trainer = Trainer(
            accelerator=device.type,
            devices=rank.size if device.index is None else options.indices,
            strategy=LocalLearningDDP() if rank.size > 1 else "auto",
            plugins=[KnownRank(rank)],
            max_epochs=1,
            max_time=options.time_limit,
            callbacks=[*callbacks, Consensus()],
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=False,
        )
        blocks = Ahead(run.curriculum.blocks(run.record.images, options.max_steps, rank), device)
        # Its SIGTERM handler broadcasts from within a step, which would put the ranks out of step.
        trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]
        try:
            trainer.fit(DevelopmentModule(run, blocks), blocks)
        except SystemExit as end:  # Lightning turns Ctrl-C into status 1
            is_ctrl_c = isinstance(end.__context__, KeyboardInterrupt)
            raise (end.__context__ if end.__context__ and is_ctrl_c else end) from None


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
