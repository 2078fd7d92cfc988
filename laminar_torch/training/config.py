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
    """A span of development with one kind of input.

    Args:
        images: How many images it lasts.
        stimulus: The `name` of a stimulus in `SOURCES`, and its settings.
        plastic: The kernels that learn. By default all do.
        takes_data: Whether `data=` and `data.KEY=` change this phase's stimulus.
        parameters: The model's values from its start, unless `model.KEY` sets them.
        stream: A number that gives it the same images wherever it stands in a run.
        embed: False keeps its end out of a stage's `embed_snapshots`.
    """

    images: Whole
    stimulus: dict[str, Any]
    plastic: list[str] | None = None
    takes_data: bool = False
    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    stream: Count | None = None
    embed: bool = True


@parameters
class Preset:
    """A labelled reading of a paper. It gives only the values that its stage leaves open."""

    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    stimuli: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)  # by their name
    # By phase: more of its "stimulus" and "parameters".
    phases: dict[str, dict[str, dict[str, Any]]] = dataclasses.field(default_factory=dict)


@parameters
class Stage:
    """A course of development: a model, and the phases that it goes through.

    A file in `conf/stage/` holds the same keys.

    Args:
        name, model: Its own name, and that of the model in `MODELS`.
        phases: Each `Phase` by name, in order.
        after, until: Stages may share one list of phases. Each then starts from the checkpoint
            `after`, and runs the phases that follow the one of that name, up to and including
            `until`.
        preset, presets: The chosen reading of a paper, and each one's `parameters`, `stimuli` and
            `phases`.
        stop: When the model has settled on a training image. By default the model decides.
        embed_snapshots: Whether a checkpoint also holds the weights at the end of each phase.
        parameters: Its values of the model's parameters, which `model.KEY` overrides.
        parameters_with: More of them, for when a phase shows the stimulus of that name.
        stimuli: Its settings for each kind of stimulus, by name.
        schedule: For each parameter, its value from so many images on, or at the `end`.
        interventions: The settings of each intervention, by name.
    """

    name: FileName
    model: str
    phases: dict[FileName, Phase]
    after: FileName | None = None
    until: FileName | None = None
    preset: str | None = None
    presets: dict[str, Preset] = dataclasses.field(default_factory=dict)
    stop: StopRule | None = None
    embed_snapshots: bool = False
    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    parameters_with: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    stimuli: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    schedule: dict[str, dict[Whole | Literal["end"], float]] = dataclasses.field(
        default_factory=dict
    )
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
    """All that decides what a run learns. A resumed run may change none of it.

    Args:
        stage: The `Stage`.
        seed: Chooses the training images, and any random first weights.
        fraction: A factor on every count of images.
        batch_size: The images in one learning step.
        model: The parameters that differ from the stage's, or from the checkpoint's that it starts
            from.
        images: Its length at a fraction of 1. By default it is what is left of the stage.
        restart: Whether that checkpoint goes through the stage again, or goes on at its age.
        interventions: New ones, or changes to the stage's or the checkpoint's. None removes one.
    """

    stage: Stage
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    fraction: Positive
    batch_size: Count
    model: dict[str, Any] = dataclasses.field(default_factory=dict)
    images: Count | None = None
    restart: bool | None = None
    interventions: dict[FileName, dict[str, Any] | None] = dataclasses.field(default_factory=dict)

    @property
    def overrides(self) -> dict[str, Any]:
        """The stage's parameters and then the user's, by dotted key."""
        # A later stage keeps what it starts from, which may differ from the preset on purpose.
        preset = {} if self.stage.after else flatten(self.stage.chosen.parameters)
        return preset | self.stage.own_parameters | flatten(self.model)


@parameters
class TrainerOptions:
    """Where a run trains, and for how long at most. A limit leaves a resumable run.

    Args:
        accelerator: `auto`, `cpu` or `cuda`.
        devices: How many devices share each batch, or a list of GPUs.
        enable_progress_bar: Whether it shows its progress.
        max_steps: The most learning steps of the whole run; −1 sets no limit.
        max_time: The longest that this command may take, as days:hours:minutes:seconds.
        alone: Whether it may be one of the tasks of torchrun or srun.
    """

    accelerator: Accelerator = "auto"
    devices: Annotated[Count, Field(le=1024)] | list[Whole] | Literal["auto"] = 1
    enable_progress_bar: bool = True
    max_steps: Annotated[int, Field(ge=-1)] = -1
    max_time: str | None = None
    alone: bool = False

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
    """How a run is carried out and watched. None of this decides what it learns.

    Args:
        backend: `auto`, `torch` or `fused`.
        compile: Whether the settling step is compiled. None leaves it to a rule.
        trainer: Its devices and limits.
        checkpoints, snapshots, reports: How many times it saves, keeps a snapshot and is measured,
            spread evenly over the run.
        figures: `pdf` or `svg` saves each figure in that form as well as PNG.
    """

    backend: Backend = "auto"
    compile: bool | None = None
    trainer: TrainerOptions = TrainerOptions()
    checkpoints: Whole = 20
    snapshots: Whole = 0
    reports: Count | None = None
    figures: Figures = "png"
