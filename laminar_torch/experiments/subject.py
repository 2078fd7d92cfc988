"""What an experiment is done on."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any, Self

from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import LaminarError
from laminar_torch.parameters import flatten
from laminar_torch.training.config import Development
from laminar_torch.training.curriculum import Ahead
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
        run = Run.new(
            dataclasses.replace(
                development,
                stage=stage,
                model=changed,
                seed=development.seed if seed is None else seed,
            )
        )
        run.model.to(self.model.like.device).backend = self.model.backend
        if images != 0:
            _develop(run)
        return type(self)(run.model, self.seed, (run.development, run.record))

    def branched(
        self,
        after: str | None,
        until: str,
        parameters: Mapping[str, Any] | None = None,
        stimulus: Mapping[str, Any] | None = None,
        watch: Callable[[Run], None] | None = None,
        seed: int | None = None,
    ) -> Self:
        """The same development to the end of the phase `after`, and a changed one from there on.

        It stops after the phase `until`. `watch` is given the run between blocks of images, and
        `seed` chooses other images.
        """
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
        development = dataclasses.replace(development, stage=stage, model=changed)
        if seed is not None:
            development = dataclasses.replace(development, seed=seed)
        if after is None:
            run = Run.new(development)
        else:
            run = Run(development, self.snapshot(after).with_parameters(changed))
            run.begin(run.curriculum.spans[0])
            kept = list(record.snapshots)
            for name in kept[: kept.index(after) + 1]:
                run.record.snapshots[name] = record.snapshots[name]
                run.record.snapshot_parameters[name] = record.snapshot_parameters[name]
        run.model.to(self.model.like.device).backend = self.model.backend
        _develop(run, watch)
        return type(self)(run.model, self.seed, (development, run.record))

    def snapshot(self, phase: str) -> Any:
        """The model as it was at the end of a phase."""
        record = self.developed()[1]
        if phase not in record.snapshots:
            raise NotRun(f"this checkpoint does not hold the end of the phase {phase}")
        then = flatten(record.snapshot_parameters[phase]) | dict(self.overrides)
        model = self.model.with_parameters(then)
        model.load_state_dict(record.snapshots[phase])
        return model


def _develop(run: Run, watch: Callable[[Run], None] | None = None) -> None:
    blocks = Ahead(run.curriculum.blocks(0), run.model.like.device)
    for block in blocks:
        if watch:
            watch(run)
        run.learn(block, blocks.prepare)
        if run.record.images == block.span.end:
            run.keep_snapshot(block.span.name)
    if watch:
        watch(run)
