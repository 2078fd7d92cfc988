"""`python evaluate.py experiment=NAME`."""

import dataclasses
import functools
import logging
from collections import defaultdict
from pathlib import Path
from typing import Any

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.checkpoint.history import provenance
from laminar_torch.cli.arguments import assignment
from laminar_torch.cli.console import command_line
from laminar_torch.cli.evaluate_request import OVERLAY_KEYS, EvaluateRequest
from laminar_torch.cli.subjects import choose_checkpoints, share_overrides
from laminar_torch.errors import InputError, unknown
from laminar_torch.experiments import Curve, Experiment, Plot, Subject, read_curves
from laminar_torch.experiments.catalogue import select
from laminar_torch.experiments.nursery import Candidate, Nursery
from laminar_torch.experiments.outcomes import Outcome, Verdict, run_experiment
from laminar_torch.experiments.subject import together
from laminar_torch.experiments.trials import tried
from laminar_torch.parameters import flatten
from laminar_torch.reporting import REPORT_FILES, results
from laminar_torch.reporting.report import write_report
from laminar_torch.system.outputs import Outputs
from laminar_torch.training.config import Execution
from laminar_torch.training.devices import choose_device, place
from laminar_torch.training.folder import output_folder
from laminar_torch.training.record import read_training

log = logging.getLogger(__name__)

_TYPICAL_FIGURE, _TYPICAL_CALLS = (128, 128), 1000


def evaluate_experiments(request: EvaluateRequest) -> dict[str, Any]:
    """Measures, judges and reports. Whatever can be refused is refused before any of that."""
    experiments = select(request.experiment or ())
    if request.overlay and len(experiments) > 1:
        raise InputError(f"overlay= needs one experiment, such as experiment={experiments[0].name}")
    columns = request.overlay_x, request.overlay_y, request.overlay_error
    overlay = read_curves(request.overlay, *columns, prefix="overlay_") if request.overlay else []
    for curve in overlay:
        log.info("%s", curve.source)
    saved = choose_checkpoints(experiments, request.ckpt)
    overrides = share_overrides(saved, flatten(request.model))
    # New seeds may have other shapes than the checkpoint, so then only its parameters are checked.
    cohorts = {} if request.seeds else {n: [Subject.of(saved[n], overrides[n])] for n in saved}
    for name in saved:
        saved[name].read_parameters(overrides[name])
        if saved[name].caveat and not request.seeds:
            log.warning("%s %s", saved[name].path, saved[name].caveat)
    choose_device(request.trainer, suited=False)
    out = output_folder(request.out, "report")
    for folder in (out, out / "unfinished"):
        Outputs(folder).reserve(*REPORT_FILES)
    nursery = Nursery(
        out / "seeds", Execution(request.backend, trainer=request.trainer), request.fraction
    )
    printed, perturbed = _trials(request, experiments, nursery, saved, overrides)
    grown: dict[str, Checkpoint] = {}  # the first of each model's new seeds
    for name, paper in {each.checkpoint: each.paper for each in experiments}.items():
        if request.seeds:
            seeds = range(request.first_seed, request.first_seed + request.seeds)
            cohorts[name] = nursery.subjects(paper, saved[name], overrides[name], seeds)
            if path := cohorts[name][0].path:
                grown[name] = checkpoint.read(path)
        cohorts[name] = together([placed(each, request) for each in cohorts[name]])
    outcomes, commands = list[Outcome](), dict[str, str]()
    measured_on: dict[str, dict[str, Any]] = {}
    sources = defaultdict[str, dict[str, None]](dict)

    def report(folder: Path) -> list[results.Row]:
        said = {citation: f"Measured on {'; '.join(each)}." for citation, each in sources.items()}
        rows = write_report(outcomes, folder, commands, said, measured_on)
        for citation, own in results.by_paper(rows).items():
            log.info("%s: %s", citation, results.tally(own))
        log.info("Report: %s", folder / "report.html")
        return rows

    try:
        for experiment in experiments:
            name = experiment.checkpoint
            measured = request, saved[name], overrides[name]
            arguments = [f"experiment={experiment.name}", *_settings(*measured)]
            commands[experiment.name] = command_line("evaluate", arguments)
            sources[experiment.paper.citation][_source(*measured)] = None
            about = provenance(grown.get(name, saved[name]))
            caveat = None if request.seeds else saved[name].caveat
            measured_on[experiment.name] = {
                "checkpoint": _name(request, saved[name]),
                "caveat": caveat,
            } | about
            outcome = run_experiment(
                experiment, cohorts[name], printed[experiment.name], perturbed[experiment.name]
            )
            outcomes.append(outcome)
            _overlay(outcome, overlay, request.overlay_plot)
            statuses = ", ".join(verdict.status.replace("_", " ") for verdict in outcome.verdicts)
            log.info("%s: %s", experiment.name, statuses or outcome.why_not_run or "drawn")
    except BaseException:
        if outcomes:  # they may have taken hours
            report(out / "unfinished")
        raise
    unfinished = {f"warning/{n}": f"it {each.caveat}" for n, each in saved.items() if each.caveat}
    return results.measures(report(out)) | ({} if request.seeds else unfinished)


def _trials(
    request: EvaluateRequest,
    experiments: list[Experiment],
    nursery: Nursery,
    saved: dict[str, Checkpoint],
    overrides: dict[str, dict[str, Any]],
) -> tuple[dict[str, list[Verdict]], dict[str, list[list[Verdict]]]]:
    """By experiment, its verdicts under printed values, and on each perturbed model."""
    printed = defaultdict[str, list[Verdict]](list)
    perturbed = defaultdict[str, list[list[Verdict]]](list)

    def verdicts(model: Candidate, own: list[Experiment]) -> dict[str, list[Verdict]]:
        make = functools.cache(lambda: placed(model.subject(), request))
        return {each.name: tried(each, make, model.folder) for each in own}

    for name in dict.fromkeys(each.checkpoint for each in experiments):
        own = [each for each in experiments if each.checkpoint == name and each.claims]
        given = saved[name], overrides[name]
        if own and request.seeds and (model := nursery.printed(own[0].paper, *given)):
            printed |= verdicts(model, own)
        if own and request.perturbed:
            seeds = range(request.first_seed, request.first_seed + request.perturbed)
            models = nursery.perturbed(own[0], *given, seeds)
            if not models:
                log.info("No parameter of %s was searched, so none is perturbed", name)
            for seed, model in zip(seeds, models, strict=False):
                log.info("Measuring %s, perturbed, on seed %d", name, seed)
                for key, each in verdicts(model, own).items():
                    perturbed[key].append(each)
    return printed, perturbed


def placed(subject: Subject, request: EvaluateRequest) -> Subject:
    place(subject.model, request.trainer, _TYPICAL_FIGURE, _TYPICAL_CALLS)
    # An experiment may ask for gradients, so `fused` means wherever it can run.
    subject.model.backend = "torch" if request.backend == "torch" else "auto"
    return subject


def _overlay(outcome: Outcome, curves: list[Curve], name: str | None) -> None:
    """Adds the user's data to the named plot, or to the first one with axes."""
    if not (curves and outcome.measured):
        return
    plots = {key: p for key, p in outcome.measured[0].plots.items() if isinstance(p, Plot)}
    if not plots:
        raise InputError(f"{outcome.experiment.name} has no curve; leave overlay= out")
    name = name or next(iter(plots))
    if name not in plots:
        raise unknown("overlay_plot", name, plots)
    model = plots[name].curves[0]
    if curves[0].categorical != model.categorical:
        kind = f"names, such as {model.x[0]}" if model.categorical else "numbers"
        raise InputError(f"the overlay's x should hold {kind}: {plots[name].x_label}")
    every = [*outcome.measured, *(each for v in outcome.verdicts for each in v.controls)]
    for measurement in {id(each): each for each in every}.values():
        shown: Any = measurement.plots
        shown[name] = dataclasses.replace(shown[name], data=[*shown[name].data, *curves])


def _is_given(request: EvaluateRequest, saved: Checkpoint) -> bool:
    return request.ckpt is not None and checkpoint.locate(request.ckpt) == saved.path


def _settings(request: EvaluateRequest, saved: Checkpoint, overrides: dict[str, Any]) -> list[str]:
    """The arguments that give the same numbers again."""
    settings: dict[str, Any] = {"ckpt": request.ckpt if _is_given(request, saved) else None}
    settings |= {
        key: getattr(request, key) for key in ("seeds", "perturbed", "fraction", *OVERLAY_KEYS)
    }
    settings["first_seed"] = request.first_seed or None
    pairs = [assignment(key, value) for key, value in settings.items() if value is not None]
    return pairs + [assignment(f"model.{key}", value) for key, value in overrides.items()]


def _name(request: EvaluateRequest, saved: Checkpoint) -> str:
    return str(request.ckpt) if _is_given(request, saved) else saved.path.stem


def _source(request: EvaluateRequest, saved: Checkpoint, overrides: dict[str, Any]) -> str:
    source = f"the checkpoint {_name(request, saved)}"
    if preset := saved.training and read_training(saved)[0].stage.preset:
        source += f" (preset {preset})"
    if request.seeds and not saved.weights:
        source += f", from {request.seeds} set(s) of random starts"
    elif request.seeds:
        length = f", at fraction={request.fraction}" if request.fraction else ""
        source = f"{request.seeds} model(s) developed afresh like {source}{length}"
    changes = ", ".join(f"{key}={value}" for key, value in overrides.items())
    return f"{source}, with {changes}" if changes else source
