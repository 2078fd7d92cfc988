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
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from laminar_torch.cli.command import Task
from laminar_torch.cli.sweep.cards import Card
from laminar_torch.cli.sweep.folders import LOG, MEASURES, RECORD, job_folder, read_record
from laminar_torch.cli.sweep.grid import settings_in
from laminar_torch.cli.sweep.leases import lease
from laminar_torch.cli.sweep.options import SweepOptions
from laminar_torch.errors import InputError
from laminar_torch.parameters import from_plain
from laminar_torch.system.code import code_digests
from laminar_torch.system.files import writable_folder, write_text
from laminar_torch.system.home import without_home
from laminar_torch.system.plugins import plugin_names
from laminar_torch.system.processes import cause_of_death, dismiss, start_child, thread_limits
from laminar_torch.training.config import TrainerOptions

_TERMINATED = 128 + signal.SIGTERM, -signal.SIGTERM
# After SIGTERM a scheduler either asks for a requeue or kills. It has this many seconds to ask.
_SCHEDULER_S_GRACE = 600


@dataclasses.dataclass(frozen=True)
class Worker:
    """All that a job needs to know of its sweep. It is pickled to wherever the job runs."""

    task: Task
    folder: Path  # from `directory`
    swept: tuple[str, ...]
    options: SweepOptions
    gpus: list[Card]
    code: dict[str, str]  # its digests when the sweep began
    token: str  # tells this launch's records from those of earlier ones
    script: str
    directory: Path
    # Under a scheduler these are None: it gives a job its devices, and outlives the command.
    environment: dict[str, str] | None
    owner: int | None

    @property
    def stop_file(self) -> Path:
        return self.directory / self.folder / f".stop-{self.token}"

    @property
    def is_orphan(self) -> bool:
        """If so it writes no record, as the sweep may have been started again."""
        return self.owner not in (None, os.getpid(), os.getppid())

    def should_stop(self) -> bool:
        return self.is_orphan or self.stop_file.exists()

    def __call__(self, composed: DictConfig) -> None:
        if self.owner not in (None, os.getpid()):
            for number in (signal.SIGINT, signal.SIGTERM):  # it stays to see its job save
                signal.signal(number, lambda *_: self.stop_file.touch())
        if self.should_stop():
            return
        os.chdir(self.directory)  # joblib keeps its workers from one sweep to the next
        hydra = HydraConfig.get()
        config, given = self.task.read(composed, hydra)
        config.pop("sweep", None)
        settings = settings_in(list(hydra.overrides.task))
        swept = {key: settings[key] for key in self.swept if key in settings}
        incidental = "out", *self.task.command.incidental
        code = code_digests(plugin_names(config.get("plugins")))
        began_with = {name: self.code.get(name, now) for name, now in code.items()}
        folder = writable_folder(job_folder(self.folder, config, swept, incidental, began_with))
        config["out"] = str(folder)
        record = {"launch": self.token, "number": hydra.job.num, "settings": without_home(settings)}
        if _is_finished(folder, config):
            earlier = read_record(folder / RECORD)
            outcome: dict[str, Any] = {key: earlier.get(key) for key in ("lease", "job_seconds")}
            outcome, said = outcome | {"status": "finished"}, "finished already"
        else:
            write_text(folder / RECORD, json.dumps(record | {"status": "stopped"}))
            edited = [name for name in code if code[name] != began_with[name]]
            error = f"{', '.join(edited)} changed after the sweep began; run the sweep again"
            failure = {"status": "failed", "error": without_home(error)}
            outcome = failure if edited else self._attempt(folder, config, given)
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
        if status in _TERMINATED and self.owner is None:
            time.sleep(_SCHEDULER_S_GRACE)  # a task that had returned would never be requeued
        if status not in (0, *_TERMINATED):
            cause = without_home(cause_of_death(status, output))
            return outcome | {"status": "failed", "error": cause}
        return outcome | {"status": "finished" if _is_finished(folder, config) else "stopped"}

    @contextmanager
    def _devices(self, config: dict[str, Any]) -> Iterator[tuple[dict[str, str], str]]:
        """The job's environment, and its lease in words."""
        if self.environment is None:
            yield os.environ | thread_limits(self.options.threads_among(1)), "the scheduler's"
            return
        asked = config.get("trainer")
        trainer = from_plain(TrainerOptions, asked if isinstance(asked, dict) else {}, "trainer.")
        gpus = [] if trainer.accelerator in ("cpu", "mps") else self.gpus
        if not gpus:
            threads = self.environment["OMP_NUM_THREADS"]
            yield self.environment | {"CUDA_VISIBLE_DEVICES": ""}, f"{threads} thread(s)"
            return
        if isinstance(trainer.devices, list):
            raise InputError("a sweep chooses each job's GPUs; list them as sweep.gpus=[...]")
        with lease(gpus, trainer.ranks, self.options.jobs_per_gpu, self.should_stop) as taken:
            names = ",".join(card.name for card in taken)
            yield self.environment | {"CUDA_VISIBLE_DEVICES": names}, f"GPU {names}"

    def _watch(
        self, folder: Path, config: dict[str, Any], given: list[str], environment: dict[str, str]
    ) -> tuple[int, str]:
        """The job's exit status and output. However this ends, the job saves before it returns."""
        work = self.task.command, config, given, self.script
        with (folder / LOG).open("a+b") as log:
            start = log.tell()
            # SIGUSR2 asks this process for a requeue, and would kill the job unsaved.
            options: Any = {"deaf_to": {signal.SIGUSR2}, "stdout": log, "stderr": log}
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
