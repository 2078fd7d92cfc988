"""`python -m laminar_torch.cli.fit_attention out=FILE.ckpt` builds the V1–V2 model."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from laminar_torch import checkpoint
from laminar_torch.cli.command import Command
from laminar_torch.errors import CheckpointError, InputError
from laminar_torch.experiments.attention import fitting, with_developed_kernels
from laminar_torch.models import Attention, Laminart
from laminar_torch.parameters import Location, Whole, from_plain, overridden, parameters
from laminar_torch.system.files import writable_folder

log = logging.getLogger("laminar_torch")


@parameters
class _Request:
    ckpt: Location
    out: Location | None
    generations: Whole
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
    base = Attention() if request.generations else checkpoint.load("shipped:attention")
    model = with_developed_kernels(
        Attention(overridden(base.params, request.model, "model.")), developed
    )
    if request.generations:
        best = fitting.fit(model, request.generations, request.seed, _report)
        model = model.with_parameters(best.parameters)
    checkpoint.save(model, out)
    log.info("Test it with: python evaluate.py experiment=attention ckpt=%s", out)


def _report(fit: fitting.Fit) -> None:
    log.info("error %.4f: %s", fit.error, " ".join(f"{k}={v:g}" for k, v in fit.parameters.items()))


if __name__ == "__main__":
    main()
