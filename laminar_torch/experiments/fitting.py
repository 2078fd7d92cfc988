"""Runs a declared search: CMA-ES on the claims that it names, and on no others."""

import dataclasses
import logging
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from laminar_torch.errors import DivergenceError, InputError, unknown
from laminar_torch.experiments.catalogue import Experiment, select
from laminar_torch.experiments.claims import Claim, Values
from laminar_torch.experiments.outcomes import judge
from laminar_torch.experiments.searches import Search
from laminar_torch.experiments.subject import NotRun, Subject

log = logging.getLogger(__name__)

# Generations take these seeds in turn, so that those from here on stay unseen.
SEARCHED_SEEDS = 100
_STEP = 0.25  # the optimiser's first, as a share of each range
_SHARPNESS = 6.0  # a check goes on pulling until it is passed by about a third of its unit
_MISS, _LOST = 0.25, 100.0  # the cost of missing a claim at all; the excess of an undefined measure

Candidate = dict[str, Any]


class Generation(NamedTuple):
    centre: Candidate  # where the search stood after it
    costs: Sequence[float]


@dataclasses.dataclass(frozen=True)
class Problem:
    search: Search
    every: Sequence[Experiment]  # on the model that is searched
    in_view: Sequence[Experiment]  # with only the claims that the search names

    @classmethod
    def named(cls, name: str) -> "Problem":
        known = {
            f"{each.paper.name}.{search.name}": (search, each.paper, each.checkpoint)
            for each in select("all")
            for search in each.searches()
            if search.name
        }
        if name not in known:
            raise unknown("search", name, known)
        search, paper, checkpoint = known[name]
        ranges = search.bounds.values()
        if len(ranges) < 2 or not all(len(r) == 2 and 0 < r[0] < r[1] < math.inf for r in ranges):
            raise InputError(f"{name} needs bounds for two keys or more, each as 0 < low < high")
        every = [each for each in select(paper.name) if each.checkpoint == checkpoint]
        cut_down = (
            dataclasses.replace(e, claims=[c for c in e.claims if search in e.fitted_by(c)])
            for e in every
        )
        return cls(search, every, [each for each in cut_down if each.claims])

    def sized(self, generations: int | None = None, population: int | None = None) -> "Problem":
        own = self.search
        sizes = generations or own.generations, population or own.population
        return dataclasses.replace(
            self, search=own._replace(generations=sizes[0], population=sizes[1])
        )

    def candidate(self, point: Sequence[float]) -> Candidate:
        """The values at a point of the unit cube, spread evenly in their logarithms."""
        values: Candidate = {}
        for (keys, (low, high)), share in zip(self.search.bounds.items(), point, strict=True):
            value = low * (high / low) ** share
            is_whole = isinstance(low, int) and isinstance(high, int)
            values |= dict.fromkeys(
                keys.split(), round(value) if is_whole else float(f"{value:.3g}")
            )
        return values

    def cost(self, subject: Callable[[], Subject]) -> float:
        """Near 0 if every claim in view holds with room to spare."""
        try:
            made = subject()
            verdicts = [v for each in self.in_view for v in judge(each, [made]).verdicts]
        except DivergenceError:
            return sum(len(each.claims) for each in self.in_view) * (_MISS + _LOST)
        for each in (each for each in verdicts if each.why_not_run):
            raise NotRun(f"cannot search on {each.claim.text!r}: {each.why_not_run}")
        return sum(shortfall(v.claim, v.measured[0].values, v.controls[0].values) for v in verdicts)

    def history(
        self, costs: Callable[[int, list[Candidate]], Sequence[float]], seed: int
    ) -> list[Generation]:
        """Runs the search. `costs` is given each generation's number and its candidates.

        It starts in the middle of the ranges, so it owes nothing to the shipped values. The centre
        is the result, since the best single candidate is partly lucky in its seed.
        """
        import cma

        random = np.random.default_rng(seed)
        options = {"bounds": [0, 1], "popsize": self.search.population, "verbose": -9}
        options |= {"seed": math.nan, "randn": lambda *shape: random.standard_normal(shape)}
        strategy = cma.CMAEvolutionStrategy([0.5] * len(self.search.bounds), _STEP, options)
        history, count = [], self.search.generations
        for number in range(count):
            points = strategy.ask()
            found = costs(number, [self.candidate(point) for point in points])
            with warnings.catch_warnings(action="ignore"):  # of equal costs, which the log shows
                strategy.tell(points, list(found))
            history.append(Generation(self.candidate(strategy.result.xfavorite), found))
            progress = number + 1, count, min(found), np.median(found)
            log.info("Generation %d of %d: least cost %.3f, median %.3f", *progress)
        return history


def shortfall(claim: Claim, measured: Values, control: Values) -> float:
    """The logarithm keeps one hopeless claim from deciding the search."""
    excesses = [
        *(check.excess(measured) for check in claim.checks),
        -claim.mechanism.excess(control),
    ]
    known = np.nan_to_num(excesses, nan=_LOST, posinf=_LOST, neginf=_LOST).clip(max=_LOST)
    is_missed = claim.status_of_one(measured, control) != "reproduced"
    return math.log1p(np.logaddexp(0, _SHARPNESS * known).sum() / _SHARPNESS) + _MISS * is_missed
