"""Runs an experiment, with its controls, and judges its claims."""

import dataclasses
import functools
import itertools
import math
import statistics
from collections.abc import Sequence
from typing import Any

import torch

from laminar_torch import checkpoint
from laminar_torch.errors import DivergenceError, unknown
from laminar_torch.experiments.catalogue import Experiment
from laminar_torch.experiments.claims import Claim, Status
from laminar_torch.experiments.controls import Control
from laminar_torch.experiments.exhibits import Measurement
from laminar_torch.experiments.searches import Search
from laminar_torch.experiments.subject import NotRun, Subject
from laminar_torch.parameters import flatten, to_plain


@dataclasses.dataclass(frozen=True)
class Verdict:
    """A claim's measurements on each model, intact and under its control."""

    claim: Claim
    measured: Sequence[Measurement] = ()
    controls: Sequence[Measurement] = ()
    why_not_run: str = ""
    fitted_by: Sequence[Search] = ()

    @property
    def status(self) -> Status:
        found = self.claim.status(*([m.values for m in s] for s in (self.measured, self.controls)))
        return "fitted" if found == "reproduced" and self.fitted_by else found

    @property
    def statuses(self) -> list[Status]:
        pairs = zip(self.measured, self.controls, strict=True)
        return [self.claim.status_of_one(intact.values, cut.values) for intact, cut in pairs]

    @property
    def control_failed(self) -> bool | None:
        if not self.controls:
            return None
        return all(self.claim.is_missed_by(control.values) for control in self.controls)

    def means(self, measurements: Sequence[Measurement]) -> dict[str, float | None]:
        """Each of the claim's measures over the models; None where it is undefined."""
        means = {}
        for name in self.claim.measures if measurements else ():
            values = [each.values[name] for each in measurements]
            means[name] = statistics.fmean(values) if all(map(math.isfinite, values)) else None
        return means


@dataclasses.dataclass(frozen=True)
class Outcome:
    """An experiment's measurement on each model, and its verdicts, also under printed values."""

    experiment: Experiment
    measured: Sequence[Measurement]
    verdicts: Sequence[Verdict]
    printed: Sequence[Verdict] = ()
    why_not_run: str = ""
    perturbed: Sequence[Sequence[Verdict]] = ()  # by model, then by claim


def run_experiment(
    experiment: Experiment,
    subjects: Sequence[Subject],
    printed: Sequence[Verdict] = (),
    perturbed: Sequence[Sequence[Verdict]] = (),
) -> Outcome:
    """Measures every subject, and changes none. `printed` replaces the paper's own verdicts."""
    outcome = judge(experiment, subjects)
    if not printed and experiment.paper.printed in checkpoint.shipped():
        printed = judge(experiment, [_shipped_subject(experiment.paper.printed)]).verdicts
    is_printed = all(_has_printed_values(experiment, each) for each in subjects)
    own, printed = (
        [dataclasses.replace(v, fitted_by=experiment.fitted_by(v.claim, kind)) for v in verdicts]
        for verdicts, kind in ((outcome.verdicts, is_printed), (printed, True))
    )
    return dataclasses.replace(outcome, verdicts=own, printed=printed, perturbed=perturbed)


def _has_printed_values(experiment: Experiment, subject: Subject) -> bool:
    """Of all that was searched. Any other model may owe something to the search."""
    paper, keys = experiment.paper, {k for each in experiment.searches() for k in each.keys}
    if subject.training and subject.training[0].stage.preset != "printed":
        return False
    if paper.printed not in checkpoint.shipped():
        given = subject.training and {*flatten(subject.training[0].model), *subject.overrides}
        return bool(paper.printed) and given is not None and not given & keys
    own, theirs = (
        flatten(to_plain(each.model.params)) for each in (subject, _shipped_subject(paper.printed))
    )
    return all(own.get(key) == theirs.get(key) for key in keys)


@functools.cache
def _shipped_subject(name: str) -> Subject:
    return Subject.of(checkpoint.read_default(name))


def judge(experiment: Experiment, subjects: Sequence[Subject]) -> Outcome:
    try:
        measured = [_measure(experiment, subject) for subject in subjects]
    except NotRun as why:
        verdicts = [Verdict(claim, why_not_run=str(why)) for claim in experiment.claims]
        return Outcome(experiment, [], verdicts, why_not_run=str(why))
    controls: dict[Control, list[Measurement]] = {}
    verdicts = []
    for claim in experiment.claims:
        try:
            if any(map(_is_lost_with_dead_cells, itertools.repeat(claim), subjects, measured)):
                verdicts.append(Verdict(claim, why_not_run="its measure is of cells that are dead"))
                continue
            if claim.control not in controls:
                controls[claim.control] = [_under(claim.control, experiment, s) for s in subjects]
            verdicts.append(Verdict(claim, measured, controls[claim.control]))
        except NotRun as why:
            verdicts.append(Verdict(claim, why_not_run=f"its control cannot run: {why}"))
    return Outcome(experiment, measured, verdicts)


def _is_lost_with_dead_cells(claim: Claim, subject: Subject, found: Measurement) -> bool:
    is_undefined = any(math.isnan(found.values[check.measure]) for check in claim.checks)
    return is_undefined and bool(subject.model.effects.lesions)


def _under(control: Control, experiment: Experiment, subject: Subject) -> Measurement:
    with control.apply(subject) as changed:
        return _measure(experiment, changed)


def _measure(experiment: Experiment, subject: Subject) -> Measurement:
    try:
        with torch.no_grad():
            result = experiment.measure(subject)
    except DivergenceError as error:
        raise DivergenceError(f"{experiment.name}: {error}") from None
    for claim in experiment.claims:
        asked: list[tuple[str, Any, Any]] = [
            ("measure", claim.measures, result.values),
            ("plot", claim.plots or (), result.plots),
        ]
        for kind, names, given in asked:
            for name in set(names) - given.keys():
                raise unknown(f"{kind} in {experiment.name}:", name, given)
    values = {name: float(value) for name, value in result.values.items()}
    return dataclasses.replace(result, values=values, plots=dict(result.plots))
