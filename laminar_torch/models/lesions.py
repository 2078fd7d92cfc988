"""Dead cells: where they lie, and how any circuit keeps them silent."""

from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.dynamics.stopping import populations
from laminar_torch.models.intervention import Intervention

RETINA = "retina"


class Lesion(NamedTuple):
    """A patch of a sheet of any size."""

    sheet: str
    stamp: str | None  # the model's buffer that is 0 at its cells; None for the whole sheet
    corner: tuple[int, int] | None  # of the stamp; None centres it

    def applied(self, model: Any, values: Tensor) -> Tensor:
        if self.stamp is None:
            return torch.zeros_like(values)
        stamp, margins = getattr(model, self.stamp), []
        for axis in (-1, -2):
            side, size = stamp.shape[axis], values.shape[axis]
            first = size // 2 - side // 2 if self.corner is None else self.corner[axis]
            if first >= size:
                return values
            margins += [first, size - first - side]
        return values * functional.pad(stamp, margins, value=1.0)


def stamped(patch: Intervention) -> tuple[Tensor | None, tuple[int, int] | None]:
    """A `Lesion`'s stamp and corner."""
    if patch.cells is not None:
        places = torch.tensor(patch.cells, dtype=torch.int64).reshape(-1, 2)
        stamp = torch.ones((places.amax(0) + 1).tolist() if patch.cells else (1, 1))
        stamp[places[:, 0], places[:, 1]] = 0
        return stamp, (0, 0)
    if patch.radius is None:
        return None, None
    reach = int(patch.radius)
    steps = torch.arange(-reach, reach + 1)
    spared = (steps[:, None] ** 2 + steps**2 > patch.radius**2) & (patch.shape == "disc")
    return spared.float(), patch.centre and (patch.centre[0] - reach, patch.centre[1] - reach)


class Lesioned:
    """A circuit's own ways to settle, with its dead cells silenced after each."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def sense(self, images: Tensor, *others: Any) -> Any:
        model = self.model
        return model.sense(
            images if RETINA in model.sheets else model.living(RETINA, images), *others
        )

    def begin(self, drive: Any) -> Any:
        return self.silenced(self.model.begin(drive))

    def step(self, now: Any, drive: Any, boundary: Any) -> Any:
        return self.silenced(self.model.step(now, drive, boundary))

    def silenced(self, state: Any) -> Any:
        if isinstance(state, Tensor):
            return self.model.living(self.model.effects.lone_sheet, state)
        parts = {name: self.model.living(name, each) for name, each in populations(state).items()}
        return parts if isinstance(state, dict) else type(state)(**parts)
