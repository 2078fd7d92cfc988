"""What an experiment is done on."""

import copy
import dataclasses
from collections.abc import Collection, Mapping
from typing import Any, Self

from torch import Tensor

from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import LaminarError
from laminar_torch.parameters import flatten
from laminar_torch.training.config import Development
from laminar_torch.training.run import Record, Run, read_training


class NotRun(LaminarError):
    """An experiment needs something that this checkpoint does not hold."""


@dataclasses.dataclass(frozen=True, eq=False)
class Subject:
    """A model, and how it developed if its checkpoint says. `seed` is for random stimuli."""

    model: Any
    seed: int = 0
    training: tuple[Development, Record] | None = None

    @classmethod
    def of(
        cls, saved: Checkpoint, overrides: Mapping[str, Any] | None = None, seed: int = 0
    ) -> Self:
        training = read_training(saved) if saved.training else None
        return cls(saved.build(overrides), seed, training)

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
        changed = flatten(development.model) | flatten(parameters or {})
        run = Run.new(
            dataclasses.replace(
                development,
                stage=stage,
                model=changed,
                seed=development.seed if seed is None else seed,
            )
        )
        for block in run.curriculum.blocks(0) if images != 0 else ():
            for batch in block.images.split(development.batch_size):
                run.learn(batch, block.span)
        return type(self)(run.model, self.seed, (run.development, run.record))

    def snapshot(self, phase: str) -> Any:
        """The model as it was at the end of a phase."""
        snapshots: dict[str, dict[str, Tensor]] = self.developed()[1].snapshots
        if phase not in snapshots:
            raise NotRun(f"this checkpoint does not hold the end of the phase {phase}")
        model = copy.deepcopy(self.model)
        model.load_state_dict(snapshots[phase])
        return model
