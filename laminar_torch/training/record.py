"""What a run is, and what has happened in it."""

import dataclasses
import platform
from importlib.metadata import version
from typing import Any

import torch
from torch import Tensor

from laminar_torch.checkpoint import Checkpoint
from laminar_torch.errors import CheckpointError, InputError
from laminar_torch.parameters import from_plain
from laminar_torch.training.config import Development


def _empty(kind: type = dict) -> Any:
    return dataclasses.field(default_factory=kind)


@dataclasses.dataclass
class Record:
    """What has happened so far. Its counts of images start with this run."""

    images: int = 0
    seconds: float = 0.0
    status: str = "stopped"  # or "finished", or "diverged"
    is_grown: bool = True  # whether its last image is at the stage's end, or past it
    # If it diverged: the `error` and its `peaks`, after how many `images`, and the later `history`.
    failure: dict[str, Any] | None = None
    backend: str = "auto"  # until one is chosen
    compiled: bool = False
    device: str = "cpu"  # its kind
    environments: list[dict[str, Any]] = _empty(list)  # one more whenever a resume changed it
    given: dict[str, Any] = _empty()  # what the command line set under `stage` and `data`
    init: str | None = None  # the checkpoint that it started from
    init_sha256: str | None = None
    # Where in the stage it started, if not at its start: a phase, and images of it at fraction=1.
    age: tuple[str, float] | None = None
    images_before: int = 0  # those of all its forebears
    interventions: dict[str, dict[str, Any]] = _empty()  # its own, its stage's and its parent's
    data_fingerprint: str = ""
    learned: list[str] = _empty(list)
    history: list[dict[str, float]] = _empty(list)
    phase_ends: dict[str, int] = _empty()
    # The model at the end of each phase, if the stage embeds it.
    snapshots: dict[str, dict[str, Tensor]] = _empty()
    snapshot_parameters: dict[str, dict[str, Any]] = _empty()
    snapshot_interventions: dict[str, dict[str, Any]] = _empty()

    @property
    def phase(self) -> str | None:
        """The phase of the last image shown."""
        return next((name for name, end in self.phase_ends.items() if self.images <= end), None)

    def note_environment(self, device: torch.device, path: str) -> None:
        now = {name: version(name) for name in ("laminar-torch", "torch", "numpy")}
        now |= {"python": platform.python_version(), "path": path}
        now["device"] = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
        if not self.environments or not now.items() <= self.environments[-1].items():
            self.environments.append({"from_image": self.images, **now})


def read_training(saved: Checkpoint) -> tuple[Development, Record]:
    """The `Development` of a checkpoint that `checkpoint.read` gave, and the record of its run."""
    if saved.training is None:
        raise CheckpointError(f"{saved.path} holds weights but no training run; use it with init=")
    try:
        development = from_plain(Development, saved.training["development"])
        return development, Record(**saved.training["record"])
    except (InputError, KeyError, TypeError) as error:
        raise CheckpointError(f"{saved.path} has a damaged training record ({error})") from None
