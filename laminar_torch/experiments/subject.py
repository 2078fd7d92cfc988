"""What an experiment is done on."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any, Self

from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import LaminarError
from laminar_torch.fused import mode
from laminar_torch.parameters import flatten
from laminar_torch.training.config import Development
from laminar_torch.training.curriculum import Sources
from laminar_torch.training.ensemble import develop
from laminar_torch.training.run import Record, Run, read_training


class NotRun(LaminarError):
    """An experiment needs something that this checkpoint does not hold."""


@dataclasses.dataclass(frozen=True, eq=False)
class Subject:
    """A model, and how it developed if its checkpoint says. `seed` is for random stimuli."""

    model: Any
    seed: int = 0
    training: tuple[Development, Record] | None = None
    overrides: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # for its snapshots too
    _: dataclasses.KW_ONLY
    # What `branched` was asked to follow, by the images shown since it branched.
    course: Mapping[int, Any] = dataclasses.field(default_factory=dict)
    peers: "Peers | None" = None

    @classmethod
    def of(
        cls, saved: Checkpoint, overrides: Mapping[str, Any] | None = None, seed: int = 0
    ) -> Self:
        training = read_training(saved) if saved.training else None
        return cls(saved.build(overrides), seed, training, flatten(overrides or {}))

    def developed(self) -> tuple[Development, Record]:
        """The stage that the model went through, and the record of it."""
        if self.training is None:
            raise NotRun("this checkpoint has no record of its development; use one from train.py")
        return self.training

    def redeveloped(
        self,
        parameters: Mapping[str, Any] | None = None,
        stimulus: Mapping[str, Any] | None = None,
        images: int | None = None,
        seed: int | None = None,
        unscheduled: Collection[str] = (),
    ) -> Self:
        """A new model from the same stage, but for these changes to it and to its last phase.

        With `images=0` it has only its first weights. `unscheduled` keys leave the schedule.
        """
        asked = parameters, stimulus, images, self._from_its_seed(seed), unscheduled
        return self._grown(Subject._run_again, asked, learns=images != 0)

    def _run_again(
        self,
        sources: Sources,
        parameters: Mapping[str, Any] | None,
        stimulus: Mapping[str, Any] | None,
        images: int | None,
        seeds_on: int,
        unscheduled: Collection[str],
    ) -> Run:
        development, _ = self.developed()
        *earlier, (name, phase) = development.stage.phases.items()
        given = dict(stimulus or {})
        shown = (
            given
            if given.get("name", phase.stimulus["name"]) != phase.stimulus["name"]
            else phase.stimulus | given
        )
        last = dataclasses.replace(phase, stimulus=shown, images=images or phase.images)
        schedule = {k: v for k, v in development.stage.schedule.items() if k not in unscheduled}
        stage = dataclasses.replace(
            development.stage, phases=dict([*earlier, (name, last)]), schedule=schedule
        )
        held = {k: v for k, v in self.overrides.items() if k.replace(".", "_") not in schedule}
        changed = flatten(development.model) | held | flatten(parameters or {})
        seed = development.seed + seeds_on
        development = dataclasses.replace(development, stage=stage, model=changed, seed=seed)
        return Run.new(development, None, sources)

    def branched(
        self,
        after: str | None,
        until: str,
        parameters: Mapping[str, Any] | None = None,
        stimulus: Mapping[str, Any] | None = None,
        follow: Callable[[Any], Any] | None = None,
        seed: int | None = None,
    ) -> Self:
        """The same development to the end of the phase `after`, and a changed one from there on.

        It stops after the phase `until`. `follow` measures the model for the result's `course`, and
        `seed` chooses other images.
        """
        asked = after, until, parameters, stimulus, self._from_its_seed(seed)
        return self._grown(Subject._run_on, asked, follow)

    def _run_on(
        self,
        sources: Sources,
        after: str | None,
        until: str,
        parameters: Mapping[str, Any] | None,
        stimulus: Mapping[str, Any] | None,
        seeds_on: int,
    ) -> Run:
        development, record = self.developed()
        stage = development.stage
        if until not in stage.phases:
            raise NotRun(f"this checkpoint's stage has no phase {until}")
        phases = {
            name: dataclasses.replace(phase, stimulus=phase.stimulus | dict(stimulus or {}))
            for name, phase in stage.phases.items()
        }
        stage = dataclasses.replace(stage, phases=phases, after=after, until=until)
        changed = flatten(development.model) | dict(self.overrides) | flatten(parameters or {})
        seed = development.seed + seeds_on
        development = dataclasses.replace(development, stage=stage, model=changed, seed=seed)
        if after is None:
            return Run.new(development, None, sources)
        run = Run(development, self.snapshot(after).with_parameters(changed), None, sources)
        run.begin(run.curriculum.spans[0])
        kept = list(record.snapshots)
        for name in kept[: kept.index(after) + 1]:
            run.record.snapshots[name] = record.snapshots[name]
            run.record.snapshot_parameters[name] = record.snapshot_parameters[name]
        return run

    def _from_its_seed(self, seed: int | None) -> int:
        return 0 if seed is None else seed - self.developed()[0].seed

    def _grown(
        self,
        start: Callable[..., Run],
        asked: tuple[Any, ...],
        follow: Callable[[Any], Any] | None = None,
        learns: bool = True,
    ) -> Self:
        """Its peers will be asked for the same, so theirs develop with it, as one ensemble."""
        peers = self.peers if self.peers and self.peers.place(self) >= 0 else Peers([self])
        key, place = repr((start, asked, follow)), peers.place(self)
        if place not in peers.waiting.get(key, ()):
            sources = Sources()
            runs = [start(each, sources, *asked) for each in peers.subjects]
            for run in runs:
                run.model.to(self.model.like.device).backend = self.model.backend
            courses = develop(runs, follow) if learns else [{} for _ in runs]
            grown = [
                Subject(run.model, each.seed, (run.development, run.record), course=course)
                for each, run, course in zip(peers.subjects, runs, courses, strict=True)
            ]
            peers.waiting[key] = dict(enumerate(together(grown)))
        return peers.waiting[key].pop(place)

    def snapshot(self, phase: str) -> Any:
        """The model as it was at the end of a phase."""
        record = self.developed()[1]
        if phase not in record.snapshots:
            raise NotRun(f"this checkpoint does not hold the end of the phase {phase}")
        then = flatten(record.snapshot_parameters[phase]) | dict(self.overrides)
        model = self.model.with_parameters(then)
        model.load_state_dict(record.snapshots[phase])
        return model


@dataclasses.dataclass
class Peers:
    """Subjects that differ only in their seed, and what was developed ahead of their asking."""

    subjects: list[Subject]
    waiting: dict[str, dict[int, Any]] = dataclasses.field(default_factory=dict)

    def place(self, subject: Subject) -> int:
        """Of the one that developed as it did, or −1."""
        for number, each in enumerate(self.subjects):
            if each.training is subject.training and each.overrides == subject.overrides:
                return number
        return -1


def together(subjects: list[Subject]) -> list[Subject]:
    """On a GPU, they develop each intervention as one ensemble. A CPU would gain nothing."""
    if len(subjects) == 1 or not mode.has_graphs(subjects[0].model.like):
        return subjects
    peers = Peers(subjects)
    return [dataclasses.replace(each, peers=peers) for each in subjects]
