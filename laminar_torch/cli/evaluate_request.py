"""What `evaluate.py` was asked for, checked. The values are in `conf/evaluate.yaml`."""

from typing import Any

from laminar_torch.models.backends import Backend
from laminar_torch.parameters import Count, Location, Positive, parameters
from laminar_torch.training.config import TrainerOptions


@parameters
class EvaluateRequest:
    input: Location | None
    ckpt: Location | None
    out: Location | None
    model: dict[str, Any]
    backend: Backend
    layers: list[str] | str
    time: Positive
    max_pixels: Count | None
    trainer: TrainerOptions = TrainerOptions()

    def __post_init__(self) -> None:
        if self.input is None:
            raise ValueError("nothing to evaluate; give input=FILE or input=FOLDER")
