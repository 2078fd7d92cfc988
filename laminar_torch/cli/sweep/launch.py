"""A sweep, as the command that starts it sees it."""

import logging
import math
import os
import shutil
import sys
import uuid
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob

from laminar_torch.cli.arguments import literal
from laminar_torch.cli.sweep.folders import LOG, MEASURES, RECORD, digest, read_record
from laminar_torch.cli.sweep.options import SweepOptions
from laminar_torch.cli.sweep.worker import Worker
from laminar_torch.errors import InputError, LaminarError, first_line
from laminar_torch.parameters import from_plain
from laminar_torch.system.processes import thread_limits
from laminar_torch.training.folder import exclusive
from laminar_torch.training.interruption import Interruption

log = logging.getLogger(__name__)


class Sweep:
    """Its folder, its share of the machine, and the table at its end. Hydra launches the jobs."""

    def __init__(self, command: Any, overrides: list[str]) -> None:
        parsed = {each.key_or_group: each for each in _parsed(overrides)}
        fixed = {key: each.value() for key, each in parsed.items() if not each.is_sweep_override()}
        swept = {key: each for key, each in parsed.items() if key not in fixed}
        for key in swept:
            if key.startswith(("sweep.", "hydra.", "hydra/")):
                raise InputError(f"{key} holds for the whole sweep; give one value, or a [list]")
        own = {key[6:]: value for key, value in fixed.items() if key.startswith("sweep.")}
        options = from_plain(SweepOptions, own, "sweep.")
        self.folder = _folder(command, parsed, fixed)
        self.hydra_overrides = [f"hydra.sweep.dir={literal(str(self.folder.absolute()))}"]
        launcher = fixed.get("hydra/launcher", "joblib")
        self.is_local = launcher in ("joblib", "basic")
        self.jobs = math.prod(map(_count, swept.values()))
        gpus = options.gpus_for(fixed.get("trainer.accelerator"))
        asked = fixed.get("hydra.launcher.n_jobs", -1) if launcher == "joblib" else 1
        if not isinstance(asked, int) or asked == 0:
            raise InputError(f"hydra.launcher.n_jobs={asked} should be a number of workers")
        self.workers = min(asked if asked > 0 else options.workers(gpus), self.jobs)
        if launcher == "joblib":
            self.hydra_overrides += [f"hydra.launcher.n_jobs={self.workers}"]
        environment = os.environ | thread_limits(options.threads_among(self.workers))
        self.worker = Worker(
            command,
            self.folder.absolute(),
            tuple(swept),
            options,
            token=uuid.uuid4().hex,
            script=str(sys.argv[0]),
            directory=Path.cwd(),
            environment=environment if self.is_local else None,
            owner=os.getpid() if self.is_local else None,
        )

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within it the jobs run. Ctrl-C lets each save, and they are tabled in any case."""
        is_new, stop_file = not self.folder.exists(), self.worker.stop_file
        interruption = Interruption(then=stop_file.touch)
        with exclusive(self.folder):
            side_by_side = f", {self.workers} at a time" * self.is_local
            log.info("%d job(s)%s, in %s", self.jobs, side_by_side, self.folder)
            try:
                with interruption if self.is_local else nullcontext():
                    yield
            except BrokenExecutor:
                if interruption.signal is None:
                    raise LaminarError("a worker was killed; run the sweep again") from None
            except RuntimeError as error:
                if not type(error).__module__.startswith("submitit"):
                    raise
                cause = first_line(error)
                remedy = "once the other jobs have ended, run the sweep again"
                raise LaminarError(f"the scheduler says: {cause}; {remedy}") from None
            finally:
                stop_file.unlink(missing_ok=True)
                jobs = self._jobs()
                if jobs:
                    self._write_results(jobs)
                elif is_new and not any(self.folder.glob("*/*")):
                    shutil.rmtree(self.folder, ignore_errors=True)
        self._conclude(jobs, interruption.signal)

    def _jobs(self) -> list[dict[str, Any]]:
        """This launch's records, in order."""
        jobs = []
        for path in self.folder.glob(f"*/{RECORD}"):
            job = read_record(path) | {"folder": path.parent.name, "measures": {}}
            if job["launch"] == self.worker.token:
                if job["status"] == "finished":
                    job["measures"] = read_record(path.with_name(MEASURES))["measures"]
                jobs.append(job)
        return sorted(jobs, key=lambda job: job["number"])

    def _write_results(self, jobs: list[dict[str, Any]]) -> None:
        from laminar_torch.reporting.sweeps import write_sweep

        written = write_sweep(jobs, self.folder, self.worker.options.measures)
        log.info("Results: %s", "  ".join(map(str, written)))

    def _conclude(self, jobs: list[dict[str, Any]], signal: int | None) -> None:
        counts = Counter(job["status"] for job in jobs)
        if signal or counts["stopped"]:
            log.info("%d job(s) finished. The same command goes on", counts["finished"])
        if signal:
            raise SystemExit(128 + signal)
        if counts["failed"]:
            first = next(job for job in jobs if job["status"] == "failed")
            raise LaminarError(
                f"{counts['failed']} of {len(jobs)} jobs failed. The first, in "
                f"{self.folder / first['folder'] / LOG}: {first['error']}"
            )


def _parsed(overrides: list[str]) -> list[Any]:
    return OverridesParser.create().parse_overrides(overrides)


def _count(override: Any) -> int:
    if not override.is_discrete_sweep() or isinstance(override.value(), Glob):
        raise InputError(f"{override.key_or_group} needs values such as a,b or range(0,5)")
    return max(len(list(override.sweep_string_iterator())), 1)


def _folder(command: Any, parsed: dict[str, Any], fixed: dict[str, Any]) -> Path:
    """`out=`, or one that follows from the command line, so that the same line finds it again."""
    if out := fixed.get("out") or fixed.get("hydra.sweep.dir"):
        if "${" in str(out):
            raise InputError("out= is the sweep's folder, where each job gets its own; drop ${...}")
        return Path(str(out)).expanduser()
    aside = "hydra", "hydra/launcher", "sweep", *command.incidental
    lines = [each.input_line for key, each in parsed.items() if key.partition(".")[0] not in aside]
    return Path("runs", "sweeps", f"{command.name}_{digest(sorted(lines))}")
