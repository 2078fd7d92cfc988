"""`python evaluate.py experiment=NAME`."""

import dataclasses
import logging
import shlex
from pathlib import Path
from typing import Any

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.cli.command import program
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.errors import CheckpointError, InputError, unknown
from laminar_torch.experiments import (
    Curve,
    Outcome,
    Paper,
    Plot,
    Subject,
    read_curves,
    run_experiment,
    select,
)
from laminar_torch.experiments.cohort import Nursery
from laminar_torch.files import writable_folder
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.reporting import results
from laminar_torch.reporting.report import write_report
from laminar_torch.training.config import Execution
from laminar_torch.training.devices import choose_device
from laminar_torch.training.folder import fresh_folder

log = logging.getLogger(__name__)


def evaluate_experiments(request: EvaluateRequest) -> None:
    """Measures, judges and reports. Whatever can be refused is refused before any of that."""
    experiments = select(request.experiment or ())
    if request.overlay and len(experiments) > 1:
        raise InputError(f"overlay= needs one experiment, such as experiment={experiments[0].name}")
    overlay = read_curves(request.overlay) if request.overlay else []
    saved = _checkpoints(list(dict.fromkeys(each.paper for each in experiments)), request.ckpt)
    overrides = _overrides(saved, flatten(request.model))
    cohorts = {paper: [Subject.of(saved[paper], overrides[paper])] for paper in saved}
    device = choose_device(request.trainer, request.backend)
    out = writable_folder(Path(request.out).expanduser()) if request.out else fresh_folder("report")
    nursery = Nursery(
        out / "seeds", Execution(request.backend, trainer=request.trainer), request.fraction
    )
    for paper in saved:
        if request.seeds:
            cohorts[paper] = nursery.subjects(paper, saved[paper], overrides[paper], request.seeds)
        for subject in cohorts[paper]:
            # Time courses need the torch path, so `fused` means wherever it can run.
            subject.model.to(device).backend = "torch" if request.backend == "torch" else "auto"
    outcomes = []
    for experiment in experiments:
        outcome = run_experiment(experiment, cohorts[experiment.paper])
        outcomes.append(_overlaid(outcome, overlay, request.overlay_plot) if overlay else outcome)
        statuses = [verdict.status.replace("_", " ") for verdict in outcome.verdicts]
        log.info("%s: %s", experiment.name, ", ".join(statuses) or outcome.why_not_run or "drawn")
    settings = {paper: _settings(request, saved[paper], overrides[paper]) for paper in saved}
    commands = {
        each.name: shlex.join(
            [*program("evaluate"), f"experiment={each.name}", *settings[each.paper]]
        )
        for each in experiments
    }
    sources = {paper.citation: _source(request, saved[paper], overrides[paper]) for paper in saved}
    for citation, rows in results.by_paper(write_report(outcomes, out, commands, sources)).items():
        log.info("%s: %s", citation, results.tally(rows))
    log.info("Report: %s", out / "report.html")


def _checkpoints(papers: list[Paper], given: str | None) -> dict[Paper, Checkpoint]:
    """`ckpt=` for the papers whose model it holds, and their own default for the rest."""
    defaults = {paper: checkpoint.read(paper.checkpoint) for paper in papers}
    if given is None:
        return defaults
    saved = checkpoint.read(given)
    others = [paper for paper in papers if defaults[paper].model != saved.model]
    if others == papers:
        raise CheckpointError(
            f"{given} holds the model {saved.model!r}, but experiment={papers[0].name} measures "
            f"{defaults[papers[0]].model!r}; give a checkpoint of that model, or leave ckpt= out"
        )
    for paper in others:
        log.warning("%s is another model than %s's, which uses its own", given, paper.name)
    return {paper: defaults[paper] if paper in others else saved for paper in papers}


def _overrides(
    saved: dict[Paper, Checkpoint], given: dict[str, Any]
) -> dict[Paper, dict[str, Any]]:
    """Each `model.KEY` goes to the models that have it, and at least one must."""
    keys = {paper: flatten(to_plain(each.build().params)) for paper, each in saved.items()}
    known = {key for each in keys.values() for key in each}
    for key in given.keys() - known:
        raise unknown("key", f"model.{key}", (f"model.{each}" for each in known))
    return {paper: {k: v for k, v in given.items() if k in keys[paper]} for paper in saved}


def _overlaid(outcome: Outcome, curves: list[Curve], name: str | None) -> Outcome:
    """Adds the user's data to the named plot, or to the first one with axes."""
    if not outcome.measured:
        return outcome
    plots = {key: p for key, p in outcome.measured[0].plots.items() if isinstance(p, Plot)}
    if not plots:
        raise InputError(f"{outcome.experiment.name} has no curve; leave overlay= out")
    name = name or next(iter(plots))
    if name not in plots:
        raise unknown("overlay_plot", name, plots)
    model = plots[name].curves[0]
    if curves[0].categorical != model.categorical:
        kind = f"names, such as {model.x[0]}" if model.categorical else "numbers"
        raise InputError(f"the overlay's first column should hold {kind}: {plots[name].x_label}")
    every = [*outcome.measured, *(each for v in outcome.verdicts for each in v.controls)]
    for measurement in {id(each): each for each in every}.values():
        shown: Any = measurement.plots
        shown[name] = dataclasses.replace(shown[name], data=[*shown[name].data, *curves])
    return outcome


def _is_given(request: EvaluateRequest, saved: Checkpoint) -> bool:
    return request.ckpt is not None and checkpoint.locate(request.ckpt) == saved.path


def _settings(request: EvaluateRequest, saved: Checkpoint, overrides: dict[str, Any]) -> list[str]:
    """The arguments that give the same numbers again."""
    settings = {"ckpt": request.ckpt if _is_given(request, saved) else None}
    settings |= {
        key: getattr(request, key) for key in ("seeds", "fraction", "overlay", "overlay_plot")
    }
    pairs = [f"{key}={value}" for key, value in settings.items() if value is not None]
    return pairs + [f"model.{key}={'null' if v is None else v}" for key, v in overrides.items()]


def _source(request: EvaluateRequest, saved: Checkpoint, overrides: dict[str, Any]) -> str:
    name = request.ckpt if _is_given(request, saved) else saved.path.stem
    source = f"the checkpoint {name}"
    if request.seeds:
        length = f", at fraction={request.fraction}" if request.fraction else ""
        source = f"{request.seeds} model(s) developed afresh like {source}{length}"
    changes = ", ".join(f"{key}={value}" for key, value in overrides.items())
    return f"Measured on {source}, with {changes or 'its own parameters'}."
