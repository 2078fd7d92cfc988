"""The one way to grow a checkpoint's model again, with something changed."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

from laminar_torch.checkpoint import Checkpoint
from laminar_torch.parameters import flatten
from laminar_torch.training.config import Development, Stage
from laminar_torch.training.curriculum import changed_stimulus
from laminar_torch.training.descent import parent_of
from laminar_torch.training.record import read_training
from laminar_torch.training.rescaling import rescaled

# Besides the end of a phase, it may start from first weights, from where its own run started, or
# from where it now is. No phase can have these names.
BIRTH, ORIGIN, NOW = "at birth", "its origin", "as it is now"


@dataclasses.dataclass(frozen=True)
class Regrowth:
    after: str = BIRTH
    until: str | None = None  # its last phase
    parameters: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    stimulus: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # for every phase
    interventions: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    images: int | None = None  # of its last phase, or to go on for from `NOW`
    unscheduled: Collection[str] = ()  # keys that leave the schedule
    preset: str | None = None
    fraction: float | None = None
    seed: int | None = None
    factors: Mapping[str, float] = dataclasses.field(default_factory=dict)  # see `rescaled`

    def of(self, saved: Checkpoint) -> tuple[Development, Checkpoint | None]:
        """The arguments of `Run.new`."""
        development, record = read_training(saved)
        stage, init = self._stage(development.stage), self._start(saved)
        if not (self.after == ORIGIN or (self.after == BIRTH and record.init is None)):
            development = dataclasses.replace(
                development, images=None, restart=None, interventions={}
            )
        changes: dict[str, Any] = {
            "stage": stage,
            "model": self._model(saved, development, stage),
            "interventions": {**development.interventions, **self.interventions},
            "images": self.images if self.after == NOW else development.images,
            "fraction": self.fraction or development.fraction,
            "seed": development.seed if self.seed is None else self.seed,
        }
        development = dataclasses.replace(development, **changes)
        if self.factors:
            development = rescaled(development, saved.read_parameters(), self.factors)
        return development, init

    def _start(self, saved: Checkpoint) -> Checkpoint | None:
        if self.after == ORIGIN:
            return parent_of(saved)
        if self.after == BIRTH:
            return None
        return saved if self.after == NOW else saved.at(self.after)

    def _stage(self, stage: Stage) -> Stage:
        after = {BIRTH: None, ORIGIN: stage.after, NOW: stage.after}.get(self.after, self.after)
        phases = {
            name: dataclasses.replace(
                each, stimulus=changed_stimulus(stage, each.stimulus, self.stimulus)
            )
            for name, each in stage.phases.items()
        }
        until = self.until or stage.until
        if self.images and self.after != NOW:
            last = until or list(phases)[-1]
            phases[last] = dataclasses.replace(phases[last], images=self.images)
        schedule = {k: each for k, each in stage.schedule.items() if k not in self.unscheduled}
        changes: Any = {"after": after, "until": until, "preset": self.preset or stage.preset}
        return dataclasses.replace(stage, phases=phases, schedule=schedule, **changes)

    def _model(self, saved: Checkpoint, development: Development, stage: Stage) -> dict[str, Any]:
        """All of its parameters, but for those that the stage sets and that the run left to it."""
        held = flatten(development.model)
        phased = {key for name in stage.phases for key in stage.phase(name).parameters} - {*held}
        own = {} if self.preset else flatten(saved.parameters)
        kept = {k: v for k, v in own.items() if k not in phased and not stage.schedules(k)}
        adult = {k: v for k, v in held.items() if stage.schedules(k) and self.after == ORIGIN}
        return kept | adult | flatten(self.parameters)
