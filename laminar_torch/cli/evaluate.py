"""`python evaluate.py` with `experiment=`, `search=`, `lab=`, `study=`, `input=` or `bsds=`."""

from collections.abc import Sequence
from typing import Any

from laminar_torch.cli.command import Command, Measures
from laminar_torch.cli.evaluate_request import ONLY_FOR, EvaluateRequest
from laminar_torch.errors import InputError
from laminar_torch.parameters import from_plain


def _evaluate(config: dict[str, Any], given: list[str]) -> Measures:
    if isinstance(config["ckpt"], list):
        config |= {"ckpt": None, "ckpts": config["ckpt"]}
    request = from_plain(EvaluateRequest, config)
    mode = next(job for job in ONLY_FOR if getattr(request, job))
    for other in ONLY_FOR:
        for key in set(given) & ONLY_FOR[other] - ONLY_FOR[mode]:
            raise InputError(f"{key}= is for {other}=, not for {mode}=; leave it out")
    if request.input:
        from laminar_torch.cli.pictures import evaluate_pictures

        return evaluate_pictures(request)
    if request.search:
        from laminar_torch.cli.search import evaluate_search

        return evaluate_search(request)
    if request.lab:
        from laminar_torch.cli.lab import evaluate_lab

        return evaluate_lab(request)
    if request.study:
        from laminar_torch.cli.studies import evaluate_study

        return evaluate_study(request)
    if request.bsds:
        from laminar_torch.cli.bsds import evaluate_bsds

        return evaluate_bsds(request)
    from laminar_torch.cli.experiments import evaluate_experiments

    return evaluate_experiments(request)


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command; `arguments` default to the process's own."""
    Command("evaluate", _evaluate, ("backend", "trainer", "figures")).main(arguments)
