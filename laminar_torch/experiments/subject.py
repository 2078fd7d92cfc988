"""What an experiment is done on."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import LaminarError
from laminar_torch.fused import mode
from laminar_torch.parameters import flatten, to_plain
from laminar_torch.training.config import Development
from laminar_torch.training.curriculum import Sources
from laminar_torch.training.ensemble import develop
from laminar_torch.training.record import Record, read_training
from laminar_torch.training.regrowth import BIRTH, NOW, ORIGIN, Regrowth
from laminar_torch.training.run import Run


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
    # What `regrown` was asked to follow, by the images shown since then.
    course: Mapping[int, Any] = dataclasses.field(default_factory=dict)
    peers: "Peers | None" = None
    path: Path | None = None  # of the checkpoint that it was read from

    @classmethod
    def of(
        cls, saved: Checkpoint, overrides: Mapping[str, Any] | None = None, seed: int = 0
    ) -> Self:
        training = read_training(saved) if saved.training else None
        return cls(
            saved.build(overrides), seed, training, flatten(overrides or {}), path=saved.path
        )

    def developed(self) -> tuple[Development, Record]:
        """The stage that the model went through, and the record of it."""
        if self.training is None:
            raise NotRun("this checkpoint has no record of its development; use one from train.py")
        return self.training

    def regrown(
        self, follow: Callable[[Any], Any] | None = None, learns: bool = True, **changes: Any
    ) -> Self:
        """A model that develops as this one did, but for the changes of a `Regrowth`.

        Unless it `learns`, it stays at its start. `follow` measures it for the result's `course`.
        """
        asked, own_seed = Regrowth(**changes), self.developed()[0].seed
        if asked.until not in (None, *self.developed()[0].stage.phases):
            raise NotRun(f"this checkpoint's stage has no phase {asked.until}")
        # Its peers will be asked for the same, so theirs develop with it, as one ensemble.
        asked = dataclasses.replace(asked, seed=0 if asked.seed is None else asked.seed - own_seed)
        peers = self.peers if self.peers and self.peers.place(self) >= 0 else Peers([self])
        key, place = repr((asked, follow, learns)), peers.place(self)
        if place not in peers.waiting.get(key, ()):
            sources = Sources()
            runs = [each._run(asked, sources) for each in peers.subjects]
            for run in runs:
                run.model.to(self.model.like.device).backend = self.model.backend
            courses = develop(runs, follow) if learns else [{} for _ in runs]
            grown = [
                Subject(run.model, each.seed, (run.development, run.record), course=course)
                for each, run, course in zip(peers.subjects, runs, courses, strict=True)
            ]
            peers.waiting[key] = dict(enumerate(together(grown)))
        return peers.waiting[key].pop(place)

    def siblings(self, count: int, learns: bool = True) -> list["Subject"]:
        """So many that develop as this one did, on its own seed and those that follow."""
        first = self.developed()[0].seed
        newborn = together([self.regrown(learns=False, seed=first + n) for n in range(count)])
        return [each.regrown() for each in newborn] if learns else newborn

    def _run(self, asked: Regrowth, sources: Sources) -> Run:
        """The seed that is asked for counts from its own."""
        (development, record), after = self.developed(), asked.after
        if after not in (BIRTH, ORIGIN, NOW):
            self._require_snapshot(after)
        stage, seed = development.stage, development.seed + (asked.seed or 0)
        held = {k: v for k, v in self.overrides.items() if not stage.schedules(k)}
        asked = dataclasses.replace(asked, seed=seed, parameters=held | flatten(asked.parameters))
        run = Run.new(*asked.of(self._saved()), sources)
        kept = list(record.snapshots)
        for field in ("snapshots", "snapshot_parameters", "snapshot_interventions"):
            own, earlier = (
                getattr(record, field),
                kept[: kept.index(after) + 1] if after in kept else (),
            )
            setattr(
                run.record,
                field,
                {name: own[name] for name in earlier} | getattr(run.record, field),
            )
        return run

    def _saved(self) -> Checkpoint:
        development, record = self.developed()
        training = {"development": to_plain(development), "record": vars(record)}
        return checkpoint.of(self.model, training | {"laws": {}, "stimuli": {}})

    def _require_snapshot(self, phase: str) -> None:
        if phase not in self.developed()[1].snapshots:
            raise NotRun(f"this checkpoint does not hold the end of the phase {phase}")

    def snapshot(self, phase: str) -> Any:
        """The model as it was at the end of a phase."""
        self._require_snapshot(phase)
        model = self._saved().at(phase).build(self.overrides).to(self.model.like)
        model.backend, model.compile_step = self.model.backend, self.model.compile_step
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
