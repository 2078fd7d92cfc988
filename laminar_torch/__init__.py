"""Laminar models of visual cortex that grow their own wiring by local learning laws."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from laminar_torch import (
    analysis,
    checkpoint,
    connections,
    dynamics,
    lab,
    layers,
    models,
    optim,
    stimuli,
)
from laminar_torch.analysis.sweeps import load_sweep
from laminar_torch.checkpoint import load, save
from laminar_torch.checkpoint.history import load_history
from laminar_torch.dynamics import Recorder, StopRule
from laminar_torch.errors import (
    CheckpointError,
    DivergenceError,
    InputError,
    LaminarError,
    MissingFileError,
    RankError,
)
from laminar_torch.models.ensemble import Ensemble
from laminar_torch.stimuli import read_image

if TYPE_CHECKING:
    from laminar_torch import plot
else:

    def __getattr__(name: str) -> Any:
        """`lt.plot` is imported on its first use, since it needs Matplotlib."""
        if name == "plot":
            return import_module("laminar_torch.plot")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__version__ = version("laminar-torch")

__all__ = [
    "CheckpointError",
    "DivergenceError",
    "Ensemble",
    "InputError",
    "LaminarError",
    "MissingFileError",
    "RankError",
    "Recorder",
    "StopRule",
    "analysis",
    "checkpoint",
    "connections",
    "dynamics",
    "lab",
    "layers",
    "load",
    "load_history",
    "load_sweep",
    "models",
    "optim",
    "plot",
    "read_image",
    "save",
    "stimuli",
]
