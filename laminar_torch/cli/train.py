"""`python train.py stage=NAME`."""

from collections.abc import Sequence
from typing import Any

from laminar_torch.cli.command import Command, Measures
from laminar_torch.cli.train_job import INCIDENTAL, TrainJob
from laminar_torch.cli.train_members import train_members
from laminar_torch.errors import DivergenceError, RankError
from laminar_torch.reporting.summary import write_results
from laminar_torch.training.paths import prepare


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command; `arguments` default to the process's own."""
    Command("train", _train, INCIDENTAL, train_members).main(arguments)


def _train(config: dict[str, Any], given: list[str]) -> Measures | None:
    job = TrainJob(config, given)
    run, execution = job.run, job.request.execution
    prepare(run, execution)
    with job.in_its_folder() as out:
        from laminar_torch.training.fit import fit

        try:
            signal = None if run.finished else fit(run, execution, out)
        except (DivergenceError, RankError) as error:
            if run.record.failure:
                write_results(run, out, execution.figures)
            raise job.explained(error) from None
        write_results(run, out, execution.figures)
    measures = job.conclude()
    if signal and measures is None:
        raise SystemExit(128 + signal)
    return measures
