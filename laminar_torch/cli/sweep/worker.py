"""What a launcher's worker does with its jobs: leases a device, starts them, and notes their end.

They run in a process of their own, so a crash frees its GPU, and the others can be started again.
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
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from laminar_torch.cli.command import Task
from laminar_torch.cli.sweep.cards import Card
from laminar_torch.cli.sweep.folders import ENSEMBLES, RECORD, JobFolders, read_record
from laminar_torch.cli.sweep.grid import Grid
from laminar_torch.cli.sweep.leases import lease
from laminar_torch.cli.sweep.options import SweepOptions
from laminar_torch.cli.sweep.pack import Job, Pack
from laminar_torch.cli.sweep.packing import is_packable
from laminar_torch.errors import InputError
from laminar_torch.parameters import from_plain
from laminar_torch.system.code import code_digests
from laminar_torch.system.digests import digest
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
    grid: Grid
    packs: list[list[int]]  # the jobs of each of the launcher's
    neighbours: int  # the workers on its machine, with itself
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
        jobs, edited = self._jobs(composed)
        home = self.folder / ENSEMBLES / digest([job.folder.name for job in jobs])
        due = [job for job in jobs if not job.is_finished]
        for job in (job for job in jobs if job.is_finished):
            earlier = read_record(job.folder / RECORD)
            kept = {key: earlier.get(key) for key in ("lease", "job_seconds", "ensemble")}
            self._note(job, kept | {"status": "finished"}, "finished already")
        for job in due:
            self._note(job, {"status": "stopped"}, "")
        if edited:
            error = f"{', '.join(edited)} changed after the sweep began; run the sweep again"
            for job in due:
                self._note(job, {"status": "failed", "error": error})
        elif due:
            self._attempt(due, home, again=True)

    def _jobs(self, composed: DictConfig) -> tuple[list[Job], list[str]]:
        """Those of this launch, and the code that has been edited since the sweep began."""
        hydra: Any = HydraConfig.get()
        read = {}
        pack = self.packs[hydra.job.num]
        # Hydra composed the first. The others differ only in numbers, and composing is slow.
        varied = [key for key in self.grid.swept if pack[1:] and is_packable(self.grid, key)]
        for number in pack:
            settings = self.grid.settings(number)
            with open_dict(composed), read_write(hydra.job):
                hydra.job.num = number
                for key in varied:
                    OmegaConf.update(composed, key, settings[key])
            read[number] = *self.task.read(composed, hydra), settings
        code = code_digests(plugin_names(read[pack[0]][0].get("plugins")))
        began_with = {name: self.code.get(name, now) for name, now in code.items()}
        folders = JobFolders(self.folder, ("out", *self.task.command.incidental), began_with)
        jobs = []
        for number, (config, given, settings) in read.items():
            config.pop("sweep", None)
            swept = {key: settings[key] for key in self.grid.swept if key in settings}
            config["out"] = str(writable_folder(folders.of(config, swept)))
            jobs.append(Job(number, config, given))
        return jobs, [name for name in code if code[name] != began_with[name]]

    def _note(self, job: Job, outcome: dict[str, Any], said: str | None = None) -> None:
        if self.is_orphan:
            return
        settings, outcome = without_home((self.grid.settings(job.number), outcome))
        record = {"launch": self.token, "number": job.number, "settings": settings, **outcome}
        write_text(job.folder / RECORD, json.dumps(record, indent=1) + "\n")
        if said is None:
            said = ": ".join(outcome[key] for key in ("status", "error") if key in outcome)
        if said:
            print(f"{job.folder.name}: {said}", flush=True)

    def _attempt(self, jobs: list[Job], home: Path, again: bool = False) -> None:
        """An ensemble whose process dies starts again, and then in halves, to find the cause."""
        try:
            with self._devices(jobs[0].config) as (environment, leased, share):
                if self.should_stop():
                    return
                began, pack = time.perf_counter(), Pack(jobs, home, share)
                pack.reset()
                status, output = self._watch(pack, environment)
        except InputError as error:
            for job in jobs:
                self._note(job, {"status": "failed", "error": str(error)})
            return
        common = {"lease": leased, "job_seconds": time.perf_counter() - began}
        common |= {"ensemble": home.name} if len(jobs) > 1 else {}
        if status in _TERMINATED and self.owner is None:
            time.sleep(_SCHEDULER_S_GRACE)  # a task that had returned would never be requeued
        (errors, notes), cut = pack.outcome(), []
        death = None if status in (0, *_TERMINATED) else cause_of_death(status, output)
        for note in notes:
            print(f"{ENSEMBLES}/{home.name}: {note}", flush=True)
        for job in jobs:
            if job.is_finished:
                self._note(job, common | {"status": "finished"})
            elif cause := errors.get(job.folder.name) or (len(jobs) == 1 and death):
                self._note(job, common | {"status": "failed", "error": cause})
            else:
                self._note(job, common | {"status": "stopped"}, "" if death else None)
                cut.append(job)
        if death and cut:
            print(f"{ENSEMBLES}/{home.name}: {death}; starting its members again", flush=True)
            middle = len(cut) if again else len(cut) // 2
            for part in filter(None, (cut[:middle], cut[middle:])):
                self._attempt(part, home)

    @contextmanager
    def _devices(self, config: dict[str, Any]) -> Iterator[tuple[dict[str, str], str, int]]:
        """The job's environment, its lease in words, and among how many its memory is shared."""
        if self.environment is None:
            yield os.environ | thread_limits(self.options.threads_among(1)), "the scheduler's", 1
            return
        asked = config.get("trainer")
        trainer = from_plain(TrainerOptions, asked if isinstance(asked, dict) else {}, "trainer.")
        gpus = [] if trainer.accelerator in ("cpu", "mps") else self.gpus
        if not gpus:
            threads = self.environment["OMP_NUM_THREADS"]
            yield (
                self.environment | {"CUDA_VISIBLE_DEVICES": ""},
                f"{threads} thread(s)",
                self.neighbours,
            )
            return
        if isinstance(trainer.devices, list):
            raise InputError("a sweep chooses each job's GPUs; list them as sweep.gpus=[...]")
        with lease(gpus, trainer.ranks, self.options.jobs_per_gpu, self.should_stop) as taken:
            names = ",".join(card.name for card in taken)
            yield (
                self.environment | {"CUDA_VISIBLE_DEVICES": names},
                f"GPU {names}",
                self.options.jobs_per_gpu,
            )

    def _watch(self, pack: Pack, environment: dict[str, str]) -> tuple[int, str]:
        """The job's exit status and output. However this ends, the job saves before it returns."""
        work = self.task.command, pack, self.script
        with pack.log.open("a+b") as log:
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
