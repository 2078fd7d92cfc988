"""A training run as data. The values are in `conf/`."""

import dataclasses
from typing import Annotated, Any, Literal

from pydantic import Field

from laminar_torch.dynamics import StopRule
from laminar_torch.models.backends import Backend
from laminar_torch.parameters import Count, Positive, Whole, flatten, parameters

FileName = Annotated[str, Field(pattern=r"^[\w-]+$")]
Accelerator = Literal["auto", "cpu", "cuda", "gpu", "mps"]


@parameters
class Phase:
    """A span of development with one kind of input. With `plastic` None, every kernel learns."""

    images: Whole
    stimulus: dict[str, Any]
    plastic: list[str] | None = None
    takes_data: bool = False  # whether `data=` and `data.KEY=` change this phase's stimulus


@parameters
class Stage:
    """A model, when it has settled on a training image, and the phases it goes through."""

    name: FileName
    model: str
    phases: dict[FileName, Phase]
    stop: StopRule | None = None  # None leaves it to the model
    # Whether a checkpoint also holds the weights at the end of each phase. For small models.
    embed_snapshots: bool = False
    # The stage's own values of the model's parameters. `model.KEY` overrides them.
    parameters: dict[str, Any] = dataclasses.field(default_factory=dict)
    # More of them, for when a phase shows the stimulus of that name.
    parameters_with: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    # For each parameter, the value it takes once so many images have been shown, or at the end.
    schedule: dict[str, dict[Whole | Literal["end"], float]] = dataclasses.field(
        default_factory=dict
    )

    def __post_init__(self) -> None:
        if not any(phase.images for phase in self.phases.values()):
            raise ValueError("no phase has any images; give one of them some")


@parameters
class Development:
    """All that decides what a run learns. A resumed run may change none of it."""

    stage: Stage
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    fraction: Positive
    batch_size: Count
    # The values that differ from the model's defaults, or from the checkpoint that it starts from.
    model: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        for key in flatten(self.model):
            if (name := key.replace(".", "_")) in self.stage.schedule:
                raise ValueError(f"model.{key} follows a schedule; set stage.schedule.{name}.0=...")

    @property
    def overrides(self) -> dict[str, Any]:
        """The stage's parameters and then the user's, by dotted key."""
        stage, shown = self.stage, (p.stimulus.get("name") for p in self.stage.phases.values())
        parts = [stage.parameters, *(stage.parameters_with.get(str(n), {}) for n in shown)]
        return {key: value for part in (*parts, self.model) for key, value in flatten(part).items()}


@parameters
class TrainerOptions:
    """The arguments of Lightning's `Trainer` that apply here. Limits leave a resumable run."""

    accelerator: Accelerator = "auto"
    devices: Count | list[Whole] | Literal["auto"] = 1
    enable_progress_bar: bool = True
    max_steps: Annotated[int, Field(ge=-1)] = -1
    max_time: Annotated[str, Field(pattern=r"^\d+:\d+:\d+:\d+$")] | None = None

    def __post_init__(self) -> None:
        count = len(self.devices) if isinstance(self.devices, list) else self.devices
        if count not in (1, "auto"):
            raise ValueError("a run uses one device; set trainer.devices=1, or [N] for GPU N")


@parameters
class Execution:
    """How a run is carried out and watched. The counts are spread evenly over the run."""

    backend: Backend = "auto"
    compile: bool = False
    trainer: TrainerOptions = TrainerOptions()
    checkpoints: Annotated[int, Field(ge=10)] = 20
    snapshots: Whole = 0
    reports: Count = 100
