"""Carries a run, or an ensemble of them, forward under Lightning."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import torch
from lightning.pytorch import Callback, Trainer

from laminar_torch.connections.precision import exact_float32
from laminar_torch.errors import DivergenceError, InputError, RankError
from laminar_torch.system.memory import PROCESS_BYTES, host_memory
from laminar_torch.system.outputs import LAST
from laminar_torch.training.callbacks import REPORTS, Consensus, Supervisor
from laminar_torch.training.config import Execution
from laminar_torch.training.crew import Crew
from laminar_torch.training.devices import FEWEST_TO_CALL, Ahead, synapses
from laminar_torch.training.ensemble import EnsembleRun, alike
from laminar_torch.training.ensemble_keeper import AtEnd, EnsembleKeeper
from laminar_torch.training.interruption import Interruption
from laminar_torch.training.keeper import Chores, Keeper
from laminar_torch.training.module import DevelopmentModule
from laminar_torch.training.monitor import monitor_for
from laminar_torch.training.paths import may_share_a_step, prepare, prepare_alike
from laminar_torch.training.ranks import with_followers
from laminar_torch.training.run import Run
from laminar_torch.training.strategy import KnownRank, LocalLearningDDP

# With more than so many members on a GPU, measuring them would take longer than their steps.
_MANY_MEMBERS, REPORTS_OF_MANY = 8, 20
PICTURES = 10  # TensorBoard shows no more of a run


def fit(run: Run, execution: Execution, folder: str | Path | None = None) -> int | None:
    """Trains until the stage ends, a `trainer` limit is met, or a signal asks to stop.

    Returns that signal, if any. Given a folder, it writes checkpoints and TensorBoard logs there.
    """
    device, folder = prepare(run, execution), Path(folder) if folder else None
    with Interruption() as interruption, with_followers(run, execution, device, folder):
        keeper = Keeper(run, folder)
        with closing(Supervisor(run, execution, keeper.attend, interruption)) as supervisor:
            try:
                run_trainer(run, execution, [supervisor])
            except RankError:  # raised before any law steps, so the weights are whole
                supervisor.attend(Chores(checkpoint=LAST))
                raise
            except DivergenceError as error:
                keeper.note_divergence(error)
                raise
    return interruption.signal


class Ending(NamedTuple):
    signal: int | None
    failures: dict[int, Exception]  # by the run's place in the list


def fit_ensemble(
    runs: Iterable[Run],
    execution: Execution,
    folders: Iterable[str | Path] | None = None,
    home: str | Path | None = None,
    at_end: AtEnd | None = None,
) -> Ending:
    """`fit`, for several runs together. One that fails stops alone, and is named in the result.

    Given a `home`, it commits their checkpoints together, and logs their spread there.
    `at_end` is called with the folder, if there is one, of each that diverged or did not fail.
    """
    if execution.trainer.ranks > 1:
        raise InputError("an ensemble runs on one device; leave trainer.devices at 1")
    runs, failures = list(runs), dict[int, Exception]()
    paths = [None] * len(runs) if folders is None else [Path(each) for each in folders]
    if len({id(run.model) for run in runs}) < len(runs):
        raise InputError("one model is two members, so it would learn twice; make a Run for each")
    if len(paths) != len(runs) or (folders is not None and len(set(paths)) < len(runs)):
        raise InputError(f"expected a different folder for each of the {len(runs)} runs")
    with Interruption() as interruption:
        for group in alike(runs):
            if interruption.signal is None:
                own = [runs[n] for n in group], [paths[n] for n in group]
                failed = _fit_alike(
                    *own, execution, Path(home) if home else None, at_end, interruption
                )
                failures |= {group[number]: error for number, error in failed.items()}
    return Ending(interruption.signal, failures)


def _fit_alike(
    runs: list[Run],
    folders: list[Any],
    execution: Execution,
    home: Path | None,
    at_end: AtEnd | None,
    interruption: Interruption,
) -> dict[int, Exception]:
    prepare_alike(runs, execution)
    may_stack = may_share_a_step(runs)
    is_large = may_stack and len(runs) > _MANY_MEMBERS
    with closing(_crew_for(runs) if is_large else Crew()) as crew:
        ensemble = EnsembleRun(runs, crew, may_stack)
        keeper = EnsembleKeeper(ensemble, folders, home)
        often = REPORTS_OF_MANY if is_large else REPORTS, PICTURES
        with closing(Supervisor(runs[0], execution, keeper.attend, interruption, *often)) as watch:
            if not runs[0].finished:
                run_trainer(ensemble, execution, [watch])
        ensemble.lockstep.dissolve()
        for run in runs:
            run.model.cpu()  # as Lightning leaves a lone one
        keeper.conclude(at_end)
    return ensemble.failures


def _crew_for(runs: list[Run]) -> Crew:
    """None where each worker would read a folder of pictures again, or measure a large model."""
    run = runs[0]
    if run.record.data_fingerprint or synapses(run.model, run.image_size) >= FEWEST_TO_CALL:
        return Crew()
    fitting = int(host_memory() / (3 * PROCESS_BYTES))
    return Crew(min(torch.get_num_threads() - 1, len(runs) // 2, fitting), monitor_for(run))


def run_trainer(run: Run | EnsembleRun, execution: Execution, callbacks: list[Callback]) -> None:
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
        blocks = Ahead(run.blocks(options.max_steps), device)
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
