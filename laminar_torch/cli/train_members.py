"""Several of a sweep's training jobs, as the members of an ensemble."""

import copy
import functools
import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout

from laminar_torch.cli.console import is_foreseen, logging_to_console, one_line
from laminar_torch.cli.sweep.folders import LOG
from laminar_torch.cli.sweep.pack import Pack
from laminar_torch.cli.train_job import INCIDENTAL, TrainJob
from laminar_torch.cli.train_request import read_execution
from laminar_torch.errors import first_line
from laminar_torch.reporting.summary import write_results
from laminar_torch.system.memory import is_out_of_memory
from laminar_torch.system.plugins import load_plugins
from laminar_torch.training.curriculum import Sources
from laminar_torch.training.ensemble import alike
from laminar_torch.training.packing import in_waves
from laminar_torch.training.paths import prepare_alike
from laminar_torch.training.run import Run

log = logging.getLogger(__name__)


def train_members(pack: Pack) -> None:
    members = _Members(pack)
    logging.getLogger("laminar_torch").addHandler(members)
    try:
        members.train()
    except Exception as error:
        if is_out_of_memory(error) or not is_foreseen(error):
            raise  # the worker tries fewer at a time
        for name, job in members.jobs.items():
            if name not in members.errors and not job.is_finished:
                members.fail(name, error)


class _Members(logging.Handler):
    """As a handler, it passes on to the worker what the log says of the members as a whole."""

    def __init__(self, pack: Pack) -> None:
        super().__init__()
        self.pack, self.jobs = pack, {job.folder.name: job for job in pack.jobs}
        self.started: dict[str, TrainJob] = {}
        self.errors: dict[str, str] = {}
        self.notes: list[str] = []
        self.sources = Sources()

    def emit(self, record: logging.LogRecord) -> None:
        if (note := record.getMessage()).startswith("The members") and note not in self.notes:
            self.notes.append(note)
            self.pack.tell(self.errors, self.notes)

    def train(self) -> None:
        from laminar_torch.training.ensemble_keeper import recover

        config, home = self.pack.jobs[0].config, self.pack.home
        load_plugins(config.get("plugins"))
        self.execution = read_execution(config)
        recover(home, [job.folder for job in self.pack.jobs])
        makers = {name: functools.partial(self._run_of, name) for name in self.jobs}
        for wave in in_waves(makers, self.execution, home, self.pack.share):
            names = list(wave)
            for group in alike(list(wave.values())):
                self._train([names[number] for number in group])

    def _run_of(self, name: str) -> Run | None:
        with self._as_member(name):
            config, given = self.jobs[name].request(INCIDENTAL)
            config.pop("plugins", None)
            self.started[name] = TrainJob(copy.deepcopy(config), given, self.sources)
            return self.started[name].run
        return None

    def _train(self, names: list[str]) -> None:
        from laminar_torch.training.fit import fit_ensemble

        jobs = {name: self.started.pop(name) for name in names}
        prepare_alike([job.run for job in jobs.values()], self.execution)
        with ExitStack() as held:
            for name in names:
                with self._as_member(name):
                    held.enter_context(jobs[name].in_its_folder())
                    log.info("It is one of %d members; see %s", len(names), self.pack.log)
            names = [name for name in names if name not in self.errors]
            runs, folders = [jobs[n].run for n in names], [jobs[n].out for n in names]
            at_end = functools.partial(write_results, figures=self.execution.figures)
            ending = fit_ensemble(runs, self.execution, folders, self.pack.home, at_end)
        # The failures come first, since the others' experiments may be cut short.
        for number, name in sorted(enumerate(names), key=lambda n: n[0] not in ending.failures):
            with self._as_member(name):
                print(*self.notes, sep="\n", end="\n" * bool(self.notes))
                if number in ending.failures:
                    raise jobs[name].explained(ending.failures[number])
                if not (ending.signal and jobs[name].experiments and jobs[name].run.finished):
                    self.jobs[name].end(jobs[name].conclude())
        if ending.signal:
            raise SystemExit(128 + ending.signal)

    @contextmanager
    def _in_its_log(self, name: str) -> Iterator[None]:
        with (
            (self.jobs[name].folder / LOG).open("a", errors="backslashreplace") as file,
            redirect_stdout(file),
            redirect_stderr(file),
            logging_to_console(),
        ):
            yield

    @contextmanager
    def _as_member(self, name: str) -> Iterator[None]:
        """Within it, what is said goes to that member's log, and an error fails it alone."""
        try:
            with self._in_its_log(name):
                yield
        except Exception as error:
            if is_out_of_memory(error):
                raise
            self.fail(name, error)

    def fail(self, name: str, error: Exception) -> None:
        with self._in_its_log(name):
            if is_foreseen(error):
                self.errors[name] = one_line(error)
                print(f"error: {self.errors[name]}", file=sys.stderr)
            else:
                self.errors[name] = f"{type(error).__name__}: {first_line(error)}"
                traceback.print_exception(error)
        self.pack.tell(self.errors, self.notes)
