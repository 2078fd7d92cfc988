"""Runs that follow one timetable, block by block together."""

import itertools
import logging
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from laminar_torch.models.lockstep import Lockstep
from laminar_torch.stimuli import Source
from laminar_torch.training.crew import Crew
from laminar_torch.training.curriculum import Block, Span
from laminar_torch.training.devices import Ahead
from laminar_torch.training.exchange import ALONE
from laminar_torch.training.run import Run

log = logging.getLogger(__name__)

_ALONE = Crew()
_COURSE_POINTS = 20


def alike(runs: Sequence[Run]) -> list[list[int]]:
    """The places of those that can be one ensemble. The log says what parts them."""
    aspects, groups = [_aspects(run) for run in runs], dict[Any, list[int]]()
    for number, own in enumerate(aspects):
        groups.setdefault(tuple(own.items()), []).append(number)
    if len(groups) > 1:
        first = aspects[0]
        causes = (next((n for n in first if own.get(n) != first[n]), "") for own in aspects)
        names = " or ".join(filter(None, dict.fromkeys(causes))) or "their parts"
        log.info("The members run in %d groups, since they differ in %s", len(groups), names)
    return list(groups.values())


def _aspects(run: Run) -> dict[str, Any]:
    plan, record = run.curriculum, run.record
    timetable = [
        (*span[:3], span.first_index, span.ends_phase, run.course(span)) for span in plan.spans
    ]
    return {
        "their model": type(run.model),
        **{f"the shape of {name}": each.shape for name, each in run.model.state_dict().items()},
        "their phases": (plan.batch_size, *timetable),
        "the times of their schedule": frozenset(plan.changes),
        "the size of their images": tuple(span.source(plan.seed, 0).shape for span in plan.spans),
        "how far they have come": record.images,
        "their path": record.images and (record.device, record.backend, record.compiled),
    }


class _Stream(NamedTuple):
    source: Source
    seed: int
    members: list[int]


def _drawn(streams: list[_Stream], indices: range) -> list[np.ndarray | Exception]:
    drawn: list[np.ndarray | Exception] = []
    for source, seed, _ in streams:
        try:
            drawn.append(source.batch(seed, indices).numpy())
        except Exception as error:
            drawn.append(error)
    return drawn


class EnsembleRun:
    """What a `Run` is to the trainer, for runs that are `alike`. One that fails is left behind."""

    rank = ALONE

    def __init__(self, runs: Sequence[Run], crew: Crew = _ALONE, may_stack: bool = True) -> None:
        self.runs, self.crew, lead = list(runs), crew, runs[0]
        self.model, self.laws, self.curriculum = lead.model, lead.laws, lead.curriculum
        self.images = lead.record.images
        self.lockstep = Lockstep([run.learner for run in runs], may_stack)
        self.failures: dict[int, Exception] = {}
        self._undrawn: dict[int, Exception] = {}  # they fail once no step is under way

    @property
    def members(self) -> dict[int, Run]:
        """Those that have not failed."""
        return {n: run for n, run in enumerate(self.runs) if n not in self.failures}

    def fail(self, failures: dict[int, Exception]) -> None:
        self.failures = failures | self.failures
        self.lockstep.drop([n for n in failures if n in self.lockstep.learners])

    def blocks(self, max_steps: int = -1) -> Iterator[Block]:
        """Their images have a leading axis of members. The crew draws one block ahead."""
        ahead = None
        for place in self.curriculum.places(self.images, max_steps):
            before, ahead = ahead, self._ordered(*place)
            if before:
                yield before()
            if not self.members:
                return
        if ahead:
            yield ahead()

    def _ordered(self, span: Span, indices: range, size: int) -> Callable[[], Block]:
        """Members with one seed and one stimulus see the same images, which are drawn once."""
        phase, streams = self.curriculum.spans.index(span), dict[Any, _Stream]()
        for number, run in self.members.items():
            source, seed = run.curriculum.spans[phase].source, run.curriculum.seed
            streams.setdefault((id(source), seed), _Stream(source, seed, [])).members.append(number)
        every, share = list(streams.values()), -(-len(streams) // (self.crew.size or 1)) or 1
        parts = [every[first : first + share] for first in range(0, len(every), share)]
        waiting = [self.crew.submit(_drawn, part, indices) for part in parts]

        def block() -> Block:
            drawn = [each for wait in waiting for each in wait()]
            shape = next((each.shape for each in drawn if isinstance(each, np.ndarray)), (size,))
            images = np.zeros((len(self.runs), *shape), np.float32)
            for stream, each in zip(every, drawn, strict=True):
                if isinstance(each, Exception):
                    self._undrawn |= dict.fromkeys(stream.members, each)
                else:
                    images[stream.members] = each
            return Block(torch.from_numpy(images), span, size)

        return block

    def learn(self, block: Block, meanwhile: Callable[[], Any] = lambda: None) -> None:
        """As `Run.learn`."""
        self.fail(self._undrawn)
        if self.images == block.span.start > 0:
            self.lockstep.dissolve()
            self.each(lambda run: run.begin(run.next_span))
        images, course = block.images, self.runs[0].course(block.span)
        for count, size in self.curriculum.stretches(self.images, block.size):
            batches, images = images[:, : count * size], images[:, count * size :]
            if self.members:
                outcomes = self.lockstep.learn(
                    batches.unflatten(1, (count, size)), course, meanwhile
                )
                self._advance(count * size, outcomes)

    def _advance(self, shown: int, outcomes: dict[int, Any]) -> None:
        self.fail({n: each for n, each in outcomes.items() if isinstance(each, Exception)})
        # An intervention may end with the run.
        due = *self.curriculum.changes, self.curriculum.total
        if any(self.images < time <= self.images + shown for time in due):
            self.lockstep.dissolve()
        self.images += shown
        steps = {id(self.runs[number]): each for number, each in outcomes.items()}
        self.each(lambda run: run.advance(shown, steps[id(run)]))

    def each(self, act: Callable[[Run], Any]) -> None:
        """Does that to every member. One for which it raises has failed."""
        failures = {}
        for number, run in self.members.items():
            try:
                act(run)
            except Exception as error:
                failures[number] = error
        self.fail(failures)


def develop(
    runs: Sequence[Run], follow: Callable[[Any], Any] | None = None
) -> list[dict[int, Any]]:
    """Takes new runs to their end, with no trainer and no files. It raises the first failure.

    Gives each one's course: what `follow` measured on its model, by the images shown.
    """
    courses: list[dict[int, Any]] = [{} for _ in runs]
    for group in alike(runs):
        ensemble = EnsembleRun([runs[number] for number in group])
        blocks = Ahead(ensemble.blocks(), ensemble.model.like.device)
        for block in itertools.chain([None], blocks):
            if block:
                ensemble.learn(block, blocks.prepare)
            if block and ensemble.images == block.span.end and block.span.ends_phase:
                ensemble.lockstep.hand_back()
                ensemble.each(operator.methodcaller("keep_snapshot", block.span.name))
            for error in ensemble.failures.values():
                raise error
            points = ensemble.images * _COURSE_POINTS // ensemble.curriculum.total
            if follow and points >= len(courses[group[0]]):
                ensemble.lockstep.hand_back()
                for number in group:
                    courses[number][ensemble.images] = follow(runs[number].model)
    return courses
