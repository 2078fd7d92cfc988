"""`python -m laminar_torch.cli.fit_attention out=FILE.ckpt` builds the V1–V2 model."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from laminar_torch import checkpoint
from laminar_torch.cli.command import Command
from laminar_torch.errors import CheckpointError, InputError
from laminar_torch.experiments.attention.scaling import with_developed_kernels
from laminar_torch.experiments.fitting import Candidate, Problem
from laminar_torch.experiments.subject import Subject
from laminar_torch.models import Attention, Laminart
from laminar_torch.parameters import Location, Whole, from_plain, overridden, parameters
from laminar_torch.system.files import writable_folder

log = logging.getLogger("laminar_torch")


@parameters
class _Request:
    ckpt: Location
    out: Location | None
    generations: Whole | None
    seed: Whole
    model: dict[str, Any]


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command; `arguments` default to the process's own."""
    Command("fit_attention", _build).main(arguments)


def _build(config: dict[str, Any], given: list[str]) -> None:
    request = from_plain(_Request, config)
    if request.out is None:
        raise InputError("out is required; add out=FILE.ckpt")
    out, developed = Path(request.out).expanduser(), checkpoint.load(request.ckpt)
    if out.exists():
        raise InputError(f"{out} exists already; choose another out=")
    if not isinstance(developed, Laminart):
        raise CheckpointError(f"{request.ckpt} holds {developed.name!r}; give one of stage=layer23")
    writable_folder(out.parent)
    base = checkpoint.load("shipped:attention")
    model = with_developed_kernels(
        Attention(overridden(base.params, request.model, "model.")), developed
    )
    if request.generations != 0:
        problem = Problem.named("attention.gains").sized(generations=request.generations)
        model = model.with_parameters(_searched(problem, model, request.seed))
    checkpoint.save(model, out)
    log.info("Test it with: python evaluate.py experiment=attention ckpt=%s", out)


def _searched(problem: Problem, model: Attention, seed: int) -> Candidate:
    def costs(number: int, candidates: list[Candidate]) -> list[float]:
        return [problem.cost(partial(Subject, model.with_parameters(each))) for each in candidates]

    return problem.history(costs, seed)[-1].centre


if __name__ == "__main__":
    main()
