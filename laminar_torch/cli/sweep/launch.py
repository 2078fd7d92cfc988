"""A sweep, as the command that starts it sees it."""

import logging
import os
import sys
import uuid
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from omegaconf import DictConfig, OmegaConf

from laminar_torch.cli.arguments import for_hydra, literal
from laminar_torch.cli.command import Task
from laminar_torch.cli.config_files import check_none_is_hidden
from laminar_torch.cli.sweep.folders import ENSEMBLES, LOG, MEASURES, RECORD, read_record
from laminar_torch.cli.sweep.grid import Grid
from laminar_torch.cli.sweep.options import SweepOptions
from laminar_torch.cli.sweep.packing import Packing
from laminar_torch.cli.sweep.worker import Worker
from laminar_torch.errors import InputError, LaminarError, first_line
from laminar_torch.parameters import from_plain
from laminar_torch.reporting import SWEEP_FILES
from laminar_torch.system.code import code_digests
from laminar_torch.system.digests import digest
from laminar_torch.system.outputs import Outputs
from laminar_torch.system.plugins import plugin_names
from laminar_torch.system.processes import thread_limits
from laminar_torch.training.config import Execution, TrainerOptions
from laminar_torch.training.devices import check_started_once
from laminar_torch.training.folder import exclusive
from laminar_torch.training.interruption import Interruption

log = logging.getLogger(__name__)

_HYDRA_S_OWN = {"dir": "multirun/${now:%Y-%m-%d}/${now:%H-%M-%S}", "subdir": "${hydra.job.num}"}


class Sweep:
    """Its jobs, its folder, its share of the machine, and the table at its end."""

    def __init__(
        self, task: Task, master: DictConfig, context: Any, params: dict[str, Any]
    ) -> None:
        self.master, self.context = master, context
        lines = [*(f"{key}={value}" for key, value in params.items()), *task.typed]
        lines = [for_hydra(line, task.folders, sweep=True) for line in lines]
        self.grid = Grid(lines, context.config_loader)
        variants = [
            context.config_loader.load_sweep_config(master, v) for v in self.grid.variants()
        ]
        for each in variants:
            check_none_is_hidden(each.hydra.runtime, task.named_config)
        first = variants[0]
        options = from_plain(SweepOptions, _plain(first, "sweep") or {}, "sweep.")
        trainer = from_plain(TrainerOptions, _plain(first, "trainer") or {}, "trainer.")
        self.figures = from_plain(Execution, {"figures": first.get("figures", "png")}).figures
        check_started_once(trainer)
        self.folder = self._folder(task, first)
        launcher = master.hydra.launcher._target_.rpartition(".")[2]
        self.is_local = launcher in ("JoblibLauncher", "BasicLauncher")
        may_lease = trainer.accelerator != "cpu" or "trainer.accelerator" in self.grid.swept
        gpus = options.cards() if self.is_local and may_lease else []
        asked = master.hydra.launcher.n_jobs if launcher == "JoblibLauncher" else 1
        if asked == 0:
            raise InputError("hydra.launcher.n_jobs=0 should be a number of workers")
        workers = asked if asked > 0 else options.workers(len(gpus))
        places = (
            (workers, bool(gpus)) if self.is_local else _cluster(master.hydra.launcher, options)
        )
        self.packing = Packing(self.grid, task.command, trainer, options.members, *places)
        self.workers = min(workers, len(self.packing.packs))
        if launcher == "JoblibLauncher":
            master.hydra.launcher.n_jobs = self.workers
        environment = os.environ | thread_limits(options.threads_among(self.workers))
        self.worker = Worker(
            task,
            self.folder,
            self.grid,
            self.packing.packs,
            self.workers if self.is_local else 1,
            options,
            gpus,
            code_digests({n for each in variants for n in plugin_names(_plain(each, "plugins"))}),
            token=uuid.uuid4().hex,
            script=str(sys.argv[0]),
            directory=Path.cwd(),
            environment=environment if self.is_local else None,
            owner=os.getpid() if self.is_local else None,
        )

    def _folder(self, task: Task, first: DictConfig) -> Path:
        """`out=`, or one that follows from the command, so that the same one finds it again."""
        written: Any = OmegaConf.to_container(first)
        own = {k: v for k, v in written["hydra"]["sweep"].items() if v != _HYDRA_S_OWN.get(k)}
        if own.get("subdir", ".") != ".":
            raise InputError("a job's folder follows from its config; drop hydra.sweep.subdir")
        if any(
            f"${{{key}}}" in f"{written.get('out')} {own.get('dir')}" for key in self.grid.swept
        ):
            raise InputError("out= is the sweep's folder, where each job gets its own; drop ${...}")
        if out := first.get("out") or ("dir" in own and first.hydra.sweep.dir):
            return Path(str(out)).expanduser()
        aside = "sweep", *task.command.incidental
        lines = [each for key, each in self.grid.lines.items() if key.split(".")[0] not in aside]
        name = f"{task.command.name}_{digest(task.named_config, sorted(lines))}"
        return Path("runs", "sweeps", name)

    def run(self, batch_size: int | None) -> None:
        """Has Hydra's launcher run the jobs, so many at a launch. Ctrl-C lets each save."""
        if batch_size is not None and not (isinstance(batch_size, int) and batch_size > 0):
            raise InputError(f"hydra.sweeper.max_batch_size={batch_size} should be a count of jobs")
        # Each job composes its config anew from these overrides.
        place = str(self.folder.absolute()).replace("${", r"\${")
        self.master.hydra.sweep.dir = place
        self.master.hydra.overrides.hydra += [f"hydra.sweep.dir={literal(place)}"]
        self.master.hydra.overrides.hydra += ["hydra.sweep.subdir=.", "hydra.job.chdir=false"]
        launcher = Plugins.instance().instantiate_launcher(self.context, self.worker, self.master)
        interruption = Interruption(then=self.worker.stop_file.touch)
        with exclusive(self.folder):
            Outputs(self.folder).reserve(*SWEEP_FILES, f"sweep.{self.figures}")
            self.packing.keep_in(self.folder / ENSEMBLES)
            jobs = [self.grid.overrides(pack[0]) for pack in self.packing.packs]
            side_by_side = f", {self.workers} at a time" * self.is_local
            log.info("%s%s, in %s", self.packing, side_by_side, self.folder)
            for note in self.packing.notes:
                log.info("%s", note)
            try:
                with (
                    interruption if self.is_local else nullcontext(),
                    _launcher_s_errors(interruption),
                ):
                    for start in range(0, len(jobs), batch_size or len(jobs)):
                        batch = _UntilStopped(jobs[start:][:batch_size], self.worker)
                        for result in launcher.launch(batch, initial_job_idx=start):
                            _ = result.return_value  # it raises what the worker raised
            finally:
                self.worker.stop_file.unlink(missing_ok=True)
                records = self._records()
                self._write_results(records)
        self._conclude(records, interruption.signal)

    def _records(self) -> list[dict[str, Any]]:
        """This launch's, in order. A job that never began has only its settings."""
        begun = {}
        for path in self.folder.glob(f"*/{RECORD}"):
            job = read_record(path) | {"folder": path.parent.name, "measures": {}}
            if job.get("launch") == self.worker.token:
                if job["status"] == "finished":
                    job["measures"] = read_record(path.with_name(MEASURES))["measures"]
                begun[job["number"]] = job
        waiting = {"status": "waiting", "folder": "", "measures": {}}
        return [
            begun.get(number) or waiting | {"settings": self.grid.settings(number)}
            for number in range(self.grid.count)
        ]

    def _write_results(self, jobs: list[dict[str, Any]]) -> None:
        from laminar_torch.reporting.sweeps import write_sweep

        if any(job["folder"] for job in jobs):
            written = write_sweep(jobs, self.folder, self.worker.options.measures, self.figures)
            log.info("Results: %s", "  ".join(map(str, written)))

    def _conclude(self, jobs: list[dict[str, Any]], signal: int | None) -> None:
        counts = Counter(job["status"] for job in jobs)
        if signal or counts["stopped"] or counts["waiting"]:
            limited = not signal and "trainer.max_steps" in self.grid.lines
            how = ", once trainer.max_steps is raised or dropped" * limited
            log.info("%d job(s) finished. The same command goes on%s", counts["finished"], how)
        if signal:
            raise SystemExit(128 + signal)
        if counts["failed"]:
            first = next(job for job in jobs if job["status"] == "failed")
            raise LaminarError(
                f"{counts['failed']} of {len(jobs)} jobs failed. The first, in "
                f"{self.folder / first['folder'] / LOG}: {first['error']}"
            )


class _UntilStopped(list[list[str]]):
    """A launcher draws its jobs one by one, and spends a tenth of a second on even an idle one."""

    def __init__(self, jobs: list[list[str]], worker: Worker) -> None:
        super().__init__(jobs)
        self.worker = worker

    def __iter__(self) -> Iterator[list[str]]:
        return (job for job in super().__iter__() if not self.worker.should_stop())


@contextmanager
def _launcher_s_errors(interruption: Interruption) -> Iterator[None]:
    try:
        yield
    except BrokenExecutor:
        if interruption.signal is None:
            raise LaminarError("a worker was killed; run the sweep again") from None
    except RuntimeError as error:
        if not type(error).__module__.startswith("submitit"):
            raise
        remedy = "once the other jobs have ended, run the sweep again"
        raise LaminarError(f"the scheduler says: {first_line(error)}; {remedy}") from None


def _cluster(launcher: DictConfig, options: SweepOptions) -> tuple[int, bool]:
    """How many places a scheduler's jobs are spread over, and whether those are GPUs."""
    asked = dict(launcher) | dict(launcher.get("additional_parameters") or {})
    has_gpus = "gpu" in str(asked.get("gres")) or any(asked[k] for k in asked if "gpus" in str(k))
    if has_gpus or options.members:  # the queue decides how many run at a time
        return 1, has_gpus
    return launcher.get("array_parallelism") or options.workers(0), False


def _plain(config: DictConfig, key: str) -> Any:
    value = config.get(key)
    if key != "plugins" and value is not None and not OmegaConf.is_dict(value):
        raise InputError(f"{key}={value!r} should be settings, such as {key}.KEY=VALUE")
    return OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
