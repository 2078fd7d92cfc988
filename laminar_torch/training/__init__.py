"""A stage, as data and as a run. Only `fit` and what it imports need Lightning."""

from laminar_torch.training.config import Development, Execution, Phase, Stage, TrainerOptions
from laminar_torch.training.monitor import MONITORS, Monitor
from laminar_torch.training.record import read_training
from laminar_torch.training.run import Run

__all__ = [
    "MONITORS",
    "Development",
    "Execution",
    "Monitor",
    "Phase",
    "Run",
    "Stage",
    "TrainerOptions",
    "read_training",
]
