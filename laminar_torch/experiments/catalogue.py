"""Papers, their experiments, and how a name chooses among them."""

import dataclasses
import inspect
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from laminar_torch.errors import InputError, unknown
from laminar_torch.experiments.claims import Claim
from laminar_torch.experiments.exhibits import Measurement
from laminar_torch.experiments.searches import Search
from laminar_torch.experiments.subject import Subject
from laminar_torch.system.registry import Registry

Measure = Callable[[Subject], Measurement]


@dataclasses.dataclass(frozen=True)
class Paper:
    """A group of experiments on one model.

    Args:
        name: What `experiment=` calls it.
        citation: The report's heading for it.
        checkpoint: The one that is measured by default.
        developed_from: For a model that is built from another's kernels: that one's checkpoint, and
            a function from (this model, a fresh one of those) to this model on the new kernels.
        printed: The checkpoint with the paper's printed values, whose results stand beside the
            default's. Where it is not shipped, `seeds=` grows one under the preset `printed`.
        searches: What was tuned, and with which claims in view.
    """

    name: str
    citation: str
    checkpoint: str
    developed_from: tuple[str, Callable[[Any, Any], Any]] | None = None
    printed: str | None = None
    searches: Sequence[Search] = dataclasses.field(default=(), compare=False)

    def experiment(
        self, *claims: Claim, checkpoint: str | None = None
    ) -> Callable[[Measure], Measure]:
        """Registers a measuring function as `<paper>.<function>`; its docstring is the method.

        `checkpoint` replaces the paper's, for a paper of several developments.
        """

        def enter(measure: Measure) -> Measure:
            name = f"{self.name}.{measure.__name__}"
            if not re.fullmatch(r"[\w-]+\.\w+", name):
                raise InputError(f"experiment {name!r} names files; use letters, digits and _")
            EXPERIMENTS.register(name)(
                Experiment(name, self, measure, claims, checkpoint or self.checkpoint)
            )
            return measure

        return enter


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """A function that measures a `Subject`, with its claims. `Paper.experiment` makes one."""

    name: str
    paper: Paper
    measure: Measure
    claims: Sequence[Claim]
    checkpoint: str

    @property
    def method(self) -> str:
        return " ".join((inspect.getdoc(self.measure) or "").split())

    def searches(self, printed: bool = False) -> list[Search]:
        """Those behind its default model, or behind the one with printed values."""
        preset = self.paper.printed if printed else self.checkpoint
        return [each for each in self.paper.searches if preset in each.presets or not each.presets]

    def fitted_by(self, claim: Claim, printed: bool = False) -> list[Search]:
        own = self.name.partition(".")[2]
        return [each for each in self.searches(printed) if each.names(own, claim.text)]


EXPERIMENTS: Registry[Experiment] = Registry("experiment")


def select(names: str | Sequence[str]) -> list[Experiment]:
    """The experiments that `all`, papers' names or their own names stand for."""
    every = sorted((EXPERIMENTS[name] for name in EXPERIMENTS), key=_place)
    chosen: list[Experiment] = []
    for name in [names] if isinstance(names, str) else names:
        found = [each for each in every if name in ("all", each.name, each.paper.name)]
        if not found:
            papers = {"all", *(each.paper.name for each in every)}
            near = "." in name or any(known.endswith(f".{name}") for known in EXPERIMENTS)
            raise unknown("experiment", name, EXPERIMENTS if near else papers)
        chosen += found
    for paper in {each.paper for each in chosen}:
        _check_searches(paper, [each for each in every if each.paper == paper])
    return list(dict.fromkeys(chosen))


def _check_searches(paper: Paper, experiments: list[Experiment]) -> None:
    """A slip here would make a fitted claim pass for a prediction."""
    known = [(e.name.partition(".")[2], claim.text) for e in experiments for claim in e.claims]
    for search in paper.searches:
        for name in search.claims:
            if not any(search._replace(claims=[name]).names(*each) for each in known):
                raise unknown(f"searched claim of {paper.name}", name, map(": ".join, known))
        checkpoints = {
            *(each.checkpoint for each in experiments),
            paper.printed or paper.checkpoint,
        }
        for preset in set(search.presets) - checkpoints:
            raise unknown(f"searched preset of {paper.name}", preset, checkpoints)


def _place(experiment: Experiment) -> tuple[str, float]:
    """By paper, then by figure."""
    figures = [claim.figure for claim in experiment.claims if claim.figure is not None]
    return experiment.paper.citation, min(figures, default=math.inf)
