"""`python train.py stage=NAME`."""

import dataclasses
import json
import logging
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from torch.utils._pytree import tree_map_only

from laminar_torch import checkpoint
from laminar_torch.cli.arguments import assignment
from laminar_torch.cli.command import Command, Measures
from laminar_torch.cli.console import command_line
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.cli.subjects import fitting_default
from laminar_torch.cli.train_request import TrainRequest, read_request
from laminar_torch.errors import DivergenceError, RankError
from laminar_torch.experiments.catalogue import select
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.reporting import REPORT_FILES
from laminar_torch.system.files import write_text
from laminar_torch.system.home import without_home
from laminar_torch.system.outputs import Outputs
from laminar_torch.system.plugins import loaded_plugins
from laminar_torch.training.config import Execution, TrainerOptions
from laminar_torch.training.folder import claim, fresh_folder
from laminar_torch.training.paths import path_of, prepare
from laminar_torch.training.run import Run

log = logging.getLogger(__name__)

# These do not decide what is learned, so a checkpoint does not hold them.
_INCIDENTAL = "experiment", *(field.name for field in dataclasses.fields(Execution))


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs the command; `arguments` default to the process's own."""
    Command("train", _train, _INCIDENTAL).main(arguments)


def _train(config: dict[str, Any], given: list[str]) -> Measures | None:
    request = read_request(config, given)
    if request.resume:
        run = Run.resumed(request.resume)
    else:
        run = Run.new(request.development, request.start)
        if request.start:
            shipped = checkpoint.shipped_name(request.init or "")
            run.record.init = shipped or str(request.start.path.absolute())
            origin = "the shipped " * bool(shipped), shipped or request.init
            log.info("Starting from %scheckpoint %s", *origin)
    device = prepare(run, request.execution)
    stage, preset = run.development.stage.name, run.development.stage.preset
    experiments = _experiments_on(run, request.experiment)
    ranks = request.execution.trainer.ranks
    with claim(request.out or fresh_folder(stage), request.resume and request.resume.path) as out:
        Outputs(out / "report").reserve(*REPORT_FILES if experiments else ())
        log.info(
            "Stage %s: %s of %s images to go, on %s with %s",
            f"{stage}, preset {preset}" if preset else stage,
            *(f"{run.curriculum.total - run.record.images:,}", f"{run.curriculum.total:,}"),
            *(f"{ranks} {device.type} ranks" if ranks > 1 else device, path_of(run)),
        )
        log.info("Watch it with: tensorboard --logdir %s", shlex.quote(str(out / "tensorboard")))
        signal = _develop(run, request, out)
    last = out / "last.ckpt"
    if not run.finished:
        command = command_line("train", [f"resume={last}", *_to_repeat(config, given)])
        log.info("Stopped at image %d. Continue with: %s", run.record.images, command)
        if signal:
            raise SystemExit(128 + signal)
        return None
    if unlearned := run.unlearned():
        log.warning(
            "this run learned nothing in %s; it may be too short, or its input too faint",
            ", ".join(unlearned),
        )
    log.info(
        "Done in %.0f s. Model: %s  Summary: %s", run.record.seconds, last, out / "summary.png"
    )
    return _metrics(run) | (_measure(experiments, request, out) if experiments else {})


def _to_repeat(config: dict[str, Any], given: list[str]) -> list[str]:
    """The user's settings that a resumed run should keep. A limit has served its turn."""
    values, limits = flatten(config), ("trainer.max_steps", "trainer.max_time")
    keys = [key for key in given if key.partition(".")[0] in _INCIDENTAL and key not in limits]
    return [assignment(key, values[key]) for key in keys if values.get(key) is not None]


def _experiments_on(run: Run, asked: str | list[str] | None) -> list[str]:
    """Those of the asked experiments that measure this run's model."""
    if not asked:
        return []
    experiments, stage, model = select(asked), run.development.stage.name, run.model
    own = fitting_default(experiments, f"stage={stage}", model.name, stage, to_plain(model.params))
    return [each.name for each in experiments if each.checkpoint == own]


def _measure(experiments: list[str], request: TrainRequest, out: Path) -> Measures:
    from laminar_torch.cli.experiments import evaluate_experiments

    options = request.execution.trainer
    return evaluate_experiments(
        EvaluateRequest(
            experiment=experiments,
            ckpt=str(out / "last.ckpt"),
            out=str(out / "report"),
            backend=request.execution.backend,
            trainer=TrainerOptions(options.accelerator, options.indices[:1], alone=options.alone),
        )
    )


def _develop(run: Run, request: TrainRequest, out: Path) -> int | None:
    from laminar_torch.reporting.summary import write_summary
    from laminar_torch.training.fit import fit

    # With its checkpoint first, a folder that counts as taken can always be resumed.
    run.save(out / "last.ckpt")
    if not (out / "config.yaml").exists():  # the user may have edited it since
        write_text(out / "config.yaml", _config_of(run, request))
    try:
        signal = None if run.finished else fit(run, request.execution, out)
    except (DivergenceError, RankError) as error:
        raise type(error)(
            f"{error}. Stopped at image {run.record.images}; "
            f"the last good checkpoint is {out / 'last.ckpt'}"
        ) from None
    metrics = _metrics(run) | {"finished": run.finished}
    write_text(out / "metrics.json", json.dumps(metrics, indent=2) + "\n")
    if run.record.history:
        write_summary(run, out / "summary.png")
    return signal


def _config_of(run: Run, request: TrainRequest) -> str:
    """A whole config, from which the command grows the same weights again."""
    init = run.record.init and checkpoint.default(run.record.init)
    settings = to_plain(run.development) | to_plain(request.execution)
    settings |= {"init": init, "experiment": request.experiment, "plugins": loaded_plugins()}
    settings |= {"data": {}, "preset": None, "resume": None, "out": None}
    uninterpolated = tree_map_only(str, lambda text: text.replace("${", r"\${"), settings)
    return OmegaConf.to_yaml(without_home(uninterpolated))


def _metrics(run: Run) -> Measures:
    record = run.record
    latest = record.history[-1] if record.history else {}
    return latest | {
        "images": record.images,
        "seconds": record.seconds,
        "backend": record.backend,
        "compiled": record.compiled,
        "device": record.device,
    }
