"""A training run as data. The values are in `conf/`."""

import dataclasses
import re
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import Field

from laminar_torch.dynamics import StopRule
from laminar_torch.models.circuit import Backend
from laminar_torch.parameters import Count, Positive, Whole, flatten, parameters

FileName = Annotated[str, Field(pattern=r"^[\w-]+$")]
Figures = Literal["png", "pdf", "svg"]  # a PNG is written in any case
Accelerator = Literal["auto", "cpu", "cuda", "gpu", "mps"]


@parameters
class Phase:
    """A span of development with one kind of input. With `plastic` None, every kernel learns."""

    images: Whole
    stimulus: dict[str, Any]
    plastic: list[str] | None = None
    takes_data: bool = False  # whether `data=` and `data.KEY=` change this phase's stimulus
    # Parameters that take these values as the phase begins, unless `model.KEY` sets them.
    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    # A phase with a stream of its own shows the same images wherever it stands in a run.
    stream: Count | None = None
    embed: bool = True  # False keeps its end out of a stage's `embed_snapshots`


@parameters
class Preset:
    """A labelled reading of a paper. It gives only the values that its stage leaves open."""

    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    stimuli: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)  # by their name
    # By phase: more of its "stimulus" and "parameters".
    phases: dict[str, dict[str, dict[str, Any]]] = dataclasses.field(default_factory=dict)


@parameters
class Stage:
    """A model, when it has settled on a training image, and the phases it goes through."""

    name: FileName
    model: str
    phases: dict[FileName, Phase]
    # The stage that it starts from, whose last phase has that name. Stages may share one list of
    # phases: each runs those that follow `after`, up to and including `until`.
    after: FileName | None = None
    until: FileName | None = None
    preset: str | None = None
    presets: dict[str, Preset] = dataclasses.field(default_factory=dict)
    stop: StopRule | None = None  # None leaves it to the model
    # Whether a checkpoint also holds the weights at the end of each phase. For small models.
    embed_snapshots: bool = False
    # The stage's own values of the model's parameters. `model.KEY` overrides them.
    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    # More of them, for when a phase shows the stimulus of that name.
    parameters_with: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    # The stage's own settings for each kind of stimulus, by its name.
    stimuli: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    # For each parameter, the value it takes once so many images have been shown, or at the end.
    schedule: dict[str, dict[Whole | Literal["end"], float]] = dataclasses.field(
        default_factory=dict
    )
    # By name, the settings of each `Intervention`.
    interventions: dict[FileName, dict[str, Any]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.until is not None and self.until not in self.phases:
            raise ValueError(
                f"until={self.until} is no phase; choose from: {', '.join(self.phases)}"
            )
        if not any(self.phases[name].images for name in self.own_phases):
            raise ValueError("no phase has any images; give one of them some")
        if self.preset is not None and self.preset not in self.presets:
            choice = f"choose from: {', '.join(self.presets)}" if self.presets else "leave it out"
            raise ValueError(f"{self.name} has no preset {self.preset!r}; {choice}")

    @property
    def own_phases(self) -> list[str]:
        names = list(self.phases)
        first = names.index(self.after) + 1 if self.after in names else 0
        return names[first : names.index(self.until) + 1 if self.until else None]

    @property
    def chosen(self) -> Preset:
        return Preset() if self.preset is None else self.presets[self.preset]

    @property
    def own_parameters(self) -> dict[str, Any]:
        """The values that it gives the model, apart from its preset's, by dotted key."""
        shown = (str(each.stimulus.get("name")) for each in self.phases.values())
        parts = [self.parameters, *(self.parameters_with.get(name, {}) for name in shown)]
        return {key: value for part in parts for key, value in flatten(part).items()}

    def schedules(self, key: str) -> bool:
        return key.replace(".", "_") in self.schedule

    def stimulus(self, name: Any) -> dict[str, Any]:
        """Its own and its preset's settings for that kind of stimulus."""
        return self.chosen.stimuli.get(str(name), {}) | self.stimuli.get(str(name), {})

    def phase(self, name: str) -> Phase:
        """A phase, completed by the preset, with its parameters by dotted key."""
        phase, preset = self.phases[name], self.chosen
        own, kind = preset.phases.get(name, {}), phase.stimulus.get("name")
        stimulus = self.stimulus(kind)
        if own.get("stimulus", {}).get("name") == kind:
            stimulus |= own.get("stimulus", {})
        changes = flatten(own.get("parameters", {})) | flatten(phase.parameters)
        return dataclasses.replace(phase, stimulus=stimulus | phase.stimulus, parameters=changes)


@parameters
class Development:
    """All that decides what a run learns. A resumed run may change none of it."""

    stage: Stage
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    fraction: Positive
    batch_size: Count
    # The values that differ from the model's defaults, or from the checkpoint that it starts from.
    model: dict[str, Any] = dataclasses.field(default_factory=dict)
    images: Count | None = None  # its length at fraction=1; by default, what is left of the stage
    # Whether a checkpoint that it starts from goes through the stage again, or goes on at its age.
    restart: bool | None = None
    # By name, new interventions, or changes to the stage's or the checkpoint's. None removes one.
    interventions: dict[FileName, dict[str, Any] | None] = dataclasses.field(default_factory=dict)

    @property
    def overrides(self) -> dict[str, Any]:
        """The stage's parameters and then the user's, by dotted key."""
        # A later stage keeps what it starts from, which may differ from the preset on purpose.
        preset = {} if self.stage.after else flatten(self.stage.chosen.parameters)
        return preset | self.stage.own_parameters | flatten(self.model)


@parameters
class TrainerOptions:
    """The arguments of Lightning's `Trainer` that apply here. Limits leave a resumable run."""

    accelerator: Accelerator = "auto"
    devices: Annotated[Count, Field(le=1024)] | list[Whole] | Literal["auto"] = 1
    enable_progress_bar: bool = True
    max_steps: Annotated[int, Field(ge=-1)] = -1  # learning steps of the whole run
    max_time: str | None = None  # days:hours:minutes:seconds, of this command alone
    alone: bool = False  # whether it may be one of the tasks of torchrun or srun

    def __post_init__(self) -> None:
        if self.max_time is not None and not re.fullmatch(r"(\d{1,6}:){3}\d{1,6}", self.max_time):
            raise ValueError("give max_time as days:hours:minutes:seconds, such as 0:1:30:0")
        if not self.indices or len(set(self.indices)) < len(self.indices):
            raise ValueError("give devices= a count, or a list of different GPUs such as [0,2]")

    @property
    def indices(self) -> list[int]:
        """Each rank's device. `auto` is one, as more would need a larger batch."""
        if isinstance(self.devices, list):
            return self.devices
        return list(range(1 if self.devices == "auto" else self.devices))

    @property
    def time_limit(self) -> timedelta | None:
        if self.max_time is None:
            return None
        days, hours, minutes, seconds = map(int, self.max_time.split(":"))
        return timedelta(days, seconds, minutes=minutes, hours=hours)

    @property
    def ranks(self) -> int:
        return len(self.indices)


@parameters
class Execution:
    """How a run is carried out and watched. The counts are spread evenly over the run."""

    backend: Backend = "auto"
    compile: bool | None = None  # None leaves it to a rule
    trainer: TrainerOptions = TrainerOptions()
    checkpoints: Whole = 20
    snapshots: Whole = 0
    reports: Count | None = None  # None leaves it to a rule
    figures: Figures = "png"
