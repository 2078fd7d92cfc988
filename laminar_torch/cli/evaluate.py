"""`python evaluate.py experiment=NAME`, `input=FILE|DIR` or `bsds=DIR`."""

from collections.abc import Sequence
from typing import Any

from laminar_torch.cli.command import run_command
from laminar_torch.cli.evaluate_request import ONLY_FOR, EvaluateRequest
from laminar_torch.errors import InputError
from laminar_torch.parameters import from_plain


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command; `arguments` default to the process's own."""
    run_command("evaluate", _evaluate, arguments)


def _evaluate(config: dict[str, Any], given: list[str]) -> None:
    request = from_plain(EvaluateRequest, config)
    mode = next(job for job in ONLY_FOR if getattr(request, job))
    for other in ONLY_FOR.keys() - {mode}:
        for key in set(given) & ONLY_FOR[other]:
            raise InputError(f"{key}= is for {other}=, not for {mode}=; leave it out")
    if request.input:
        from laminar_torch.cli.pictures import evaluate_pictures

        evaluate_pictures(request)
    elif request.bsds:
        from laminar_torch.cli.bsds import evaluate_bsds

        evaluate_bsds(request)
    else:
        from laminar_torch.cli.experiments import evaluate_experiments

        evaluate_experiments(request)
