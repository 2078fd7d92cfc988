"""`python train.py stage=NAME`."""

import json
import logging
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

import laminar_torch.experiments  # noqa: F401  (registers the monitors)
from laminar_torch import checkpoint
from laminar_torch.cli.command import program, run_command
from laminar_torch.cli.train_request import Request, read_request
from laminar_torch.errors import DivergenceError
from laminar_torch.files import write_text
from laminar_torch.parameters import to_plain
from laminar_torch.training.devices import prepare
from laminar_torch.training.folder import claim, fresh_folder
from laminar_torch.training.run import Run

log = logging.getLogger(__name__)


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command; `arguments` default to the process's own."""
    run_command("train", _train, arguments, groups=("stage", "data"))


def _train(config: dict[str, Any], given: list[str]) -> None:
    request = read_request(config, given)
    if request.resume:
        run = Run.resumed(request.resume)
    else:
        run = Run.new(request.development, request.start)
        if request.start:
            shipped = "the shipped " if request.init in checkpoint.shipped() else ""
            log.info("Starting from %scheckpoint %s", shipped, request.init)
    earlier_backend = run.record.backend
    device = prepare(run, request.execution)
    if request.resume and run.record.backend != earlier_backend:
        log.warning("this run began on the %s backend; rounding will differ", earlier_backend)
    stage, preset = run.development.stage.name, run.development.stage.preset
    with claim(request.out or fresh_folder(stage), request.resume and request.resume.path) as out:
        log.info(
            "Stage %s: %s of %s images to go, on %s with the %s backend",
            f"{stage}, preset {preset}" if preset else stage,
            *(f"{run.curriculum.total - run.record.images:,}", f"{run.curriculum.total:,}"),
            *(device, run.record.backend),
        )
        log.info("Watch it with: tensorboard --logdir %s", shlex.quote(str(out / "tensorboard")))
        signal = _develop(run, request, out)
    last = out / "last.ckpt"
    if not run.finished:
        command = shlex.join([*program("train"), f"resume={last}"])
        log.info("Stopped at image %d. Continue with: %s", run.record.images, command)
        if signal:
            raise SystemExit(128 + signal)
        return
    if unlearned := run.unlearned():
        log.warning(
            "this run learned nothing in %s; it may be too short, or its input too faint",
            ", ".join(unlearned),
        )
    log.info(
        "Done in %.0f s. Model: %s  Summary: %s", run.record.seconds, last, out / "summary.png"
    )


def _develop(run: Run, request: Request, out: Path) -> int | None:
    from laminar_torch.reporting.summary import write_summary
    from laminar_torch.training.fit import fit

    # With its checkpoint first, a folder that counts as taken can always be resumed.
    run.save(out / "last.ckpt")
    settings = to_plain(run.development) | {"model": to_plain(run.model.params)}
    settings |= {**to_plain(request.execution), "init": request.init}
    write_text(out / "config.yaml", OmegaConf.to_yaml(settings))
    try:
        signal = None if run.finished else fit(run, request.execution, out)
    except DivergenceError as error:
        raise DivergenceError(
            f"{error}. Stopped at image {run.record.images}; "
            f"the last good checkpoint is {out / 'last.ckpt'}"
        ) from None
    record = run.record
    if record.history:
        write_summary(run, out / "summary.png")
    metrics = {
        **(record.history[-1] if record.history else {}),
        "images": record.images,
        "seconds": record.seconds,
        "backend": record.backend,
        "finished": run.finished,
    }
    write_text(out / "metrics.json", json.dumps(metrics, indent=2) + "\n")
    return signal
