"""What a launcher's worker does with one job: leases a device, starts it, and notes how it ended.

The job is a process of its own, so a crash takes no other job with it, and frees its GPU.
"""

import dataclasses
import json
import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser

from laminar_torch.cli.sweep.folders import LOG, MEASURES, RECORD, job_folder, read_record
from laminar_torch.cli.sweep.leases import lease
from laminar_torch.cli.sweep.options import SweepOptions
from laminar_torch.errors import InputError
from laminar_torch.parameters import from_plain
from laminar_torch.system.files import writable_folder, write_text
from laminar_torch.system.processes import cause_of_death, dismiss, start_child, thread_limits
from laminar_torch.training.config import TrainerOptions

_INTERRUPTED = (130, -signal.SIGINT)


@dataclasses.dataclass(frozen=True)
class Worker:
    """All that a job needs to know of its sweep. It is pickled to wherever the job runs."""

    command: Any
    folder: Path
    swept: tuple[str, ...]
    options: SweepOptions
    token: str  # tells this launch's records from those of earlier ones
    script: str
    directory: Path
    # Under a scheduler these are None: it gives a job its devices, and outlives the command.
    environment: dict[str, str] | None
    owner: int | None

    @property
    def stop_file(self) -> Path:
        return self.folder / f".stop-{self.token}"

    @property
    def is_orphan(self) -> bool:
        """If so it writes no record, as the sweep may have been started again."""
        return self.owner not in (None, os.getpid(), os.getppid())

    def should_stop(self) -> bool:
        return self.is_orphan or self.stop_file.exists()

    def __call__(self, config: dict[str, Any], overrides: list[str]) -> None:
        if self.owner not in (None, os.getpid()):
            signal.signal(signal.SIGINT, lambda *_: None)  # the owner hears it, and says to stop
        if self.is_orphan:
            return
        parsed = OverridesParser.create().parse_overrides(overrides)
        given = {each.key_or_group: each.value() for each in parsed}
        settings = {k: v for k, v in given.items() if k.partition(".")[0] not in ("out", "sweep")}
        config.pop("sweep", None)
        swept = {key: settings[key] for key in self.swept if key in settings}
        incidental = "out", *self.command.incidental
        folder = writable_folder(job_folder(self.folder, config, swept, incidental))
        config["out"] = str(folder)
        record = {"launch": self.token, "number": HydraConfig.get().job.num, "settings": settings}
        if _is_finished(folder, config):
            earlier = read_record(folder / RECORD)
            outcome = {key: earlier.get(key) for key in ("lease", "job_seconds")}
            outcome, said = outcome | {"status": "finished"}, "finished already"
        else:
            write_text(folder / RECORD, json.dumps(record | {"status": "stopped"}))
            outcome = self._attempt(folder, config, list(settings))
            said = ": ".join(outcome[key] for key in ("status", "error") if key in outcome)
        if not self.is_orphan:
            write_text(folder / RECORD, json.dumps(record | outcome, indent=1) + "\n")
            print(f"{folder.name}: {said}", flush=True)

    def _attempt(self, folder: Path, config: dict[str, Any], given: list[str]) -> dict[str, Any]:
        try:
            with self._devices(config) as (environment, leased):
                if self.should_stop():
                    return {"status": "stopped"}
                began = time.perf_counter()
                status, output = self._watch(folder, config, given, environment)
        except InputError as error:
            return {"status": "failed", "error": str(error)}
        outcome = {"lease": leased, "job_seconds": time.perf_counter() - began}
        if status not in (0, *_INTERRUPTED):
            return outcome | {"status": "failed", "error": cause_of_death(status, output)}
        return outcome | {"status": "finished" if _is_finished(folder, config) else "stopped"}

    @contextmanager
    def _devices(self, config: dict[str, Any]) -> Iterator[tuple[dict[str, str], str]]:
        """The job's environment, and its lease in words."""
        if self.environment is None:
            yield os.environ | thread_limits(self.options.threads_among(1)), "the scheduler's"
            return
        asked = config.get("trainer")
        trainer = from_plain(TrainerOptions, asked if isinstance(asked, dict) else {}, "trainer.")
        gpus = self.options.gpus_for(trainer.accelerator)
        if not gpus:
            threads = self.environment["OMP_NUM_THREADS"]
            yield self.environment | {"CUDA_VISIBLE_DEVICES": ""}, f"{threads} thread(s)"
            return
        if isinstance(trainer.devices, list):
            raise InputError("a sweep chooses each job's GPUs; list them as sweep.gpus=[...]")
        with lease(gpus, trainer.ranks, self.options.jobs_per_gpu, self.should_stop) as taken:
            names = ",".join(taken)
            yield self.environment | {"CUDA_VISIBLE_DEVICES": names}, f"GPU {names}"

    def _watch(
        self, folder: Path, config: dict[str, Any], given: list[str], environment: dict[str, str]
    ) -> tuple[int, str]:
        """The job's exit status and output. However this ends, the job saves before it returns."""
        work = self.command, config, given, self.script
        with (folder / LOG).open("a+b") as log:
            start = log.tell()
            with _scheduler_signals_blocked() if self.owner is None else nullcontext():
                options = {"stdout": log, "stderr": log, "cwd": self.directory}
                job = start_child("laminar_torch.cli.sweep.job", work, environment, **options)
            try:
                while job.poll() is None and not self.should_stop():
                    with suppress(subprocess.TimeoutExpired):
                        job.wait(0.25)
            finally:
                status = dismiss(job)
            log.seek(start)
            return status, log.read().decode(errors="replace")


def _is_finished(folder: Path, config: dict[str, Any]) -> bool:
    result = read_record(folder / MEASURES)
    return bool(result) and result["experiment"] == config.get("experiment")


@contextmanager
def _scheduler_signals_blocked() -> Iterator[None]:
    """A child inherits the mask. It must not end on a warning before submitit has requeued it."""
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM, signal.SIGUSR2})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
