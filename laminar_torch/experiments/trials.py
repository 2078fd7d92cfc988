"""Verdicts of which only the numbers are reported. They are kept, as they may take hours."""

import json
import logging
from collections.abc import Callable
from pathlib import Path

from laminar_torch.errors import DivergenceError
from laminar_torch.experiments.catalogue import Experiment
from laminar_torch.experiments.exhibits import Measurement
from laminar_torch.experiments.outcomes import Verdict, judge
from laminar_torch.experiments.subject import Subject
from laminar_torch.system.files import write_text

log = logging.getLogger(__name__)


def tried(experiment: Experiment, subject: Callable[[], Subject], folder: Path) -> list[Verdict]:
    """`folder` is that model's own. One that diverges has no effect at all."""
    path = folder / f"{experiment.name}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_text(path, json.dumps(_numbers(experiment, subject)))
    return [
        Verdict(claim, _bare(measured), _bare(controls), why_not_run)
        for claim, (measured, controls, why_not_run) in zip(
            experiment.claims, json.loads(path.read_text()), strict=True
        )
    ]


def _bare(values: list[dict[str, float]]) -> list[Measurement]:
    return [Measurement(each, {}) for each in values]


def _numbers(experiment: Experiment, subject: Callable[[], Subject]) -> list[list[object]]:
    try:
        verdicts = judge(experiment, [subject()]).verdicts
    except DivergenceError as error:
        log.warning("%s", error)
        lost = (dict.fromkeys(claim.measures, float("nan")) for claim in experiment.claims)
        return [[[each], [each], ""] for each in lost]
    return [
        [*([m.values for m in side] for side in (each.measured, each.controls)), each.why_not_run]
        for each in verdicts
    ]
