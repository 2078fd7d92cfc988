"""Time courses of a settling circuit."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from laminar_torch.dynamics.stopping import population, populations
from laminar_torch.errors import InputError, unknown

if TYPE_CHECKING:
    import xarray

# From a population's name to the name and the labels of its channel axis.
Channels = Callable[[str], tuple[str, Sequence[Any]] | None]


class Recorder:
    """Keeps the named populations (all, if none is named) at the start and at every `every`th step.

    `recorder["layer23"]` is (time, batch, channel, height, width), and `recorder.times` labels
    its first axis; `labelled` names them all. It holds the latest settle that it was given to.
    """

    def __init__(self, *names: str, every: int = 1) -> None:
        if every < 1:
            raise InputError(f"every={every} should be at least 1")
        self.names = names
        self.every = every
        self.channels: Channels | None = None  # the model sets it
        self._times: list[float] = []
        self._frames: dict[str, list[Tensor]] = {}

    def clear(self) -> None:
        """Forgets what was recorded."""
        self._times, self._frames = [], {}

    def record(self, time: float, state: Any) -> None:
        """Appends one frame."""
        for name in self.names or populations(state):
            # A copy, as a population may be a view that would keep the whole state alive.
            self._frames.setdefault(name, []).append(population(state, name).clone())
        self._times.append(time)

    @property
    def recorded(self) -> list[str]:
        """The names of the populations held."""
        return list(self._frames)

    @property
    def times(self) -> Tensor:
        """The model time of each frame."""
        return torch.tensor(self._times, dtype=torch.float64)

    def __getitem__(self, name: str) -> Tensor:
        if not self._frames:
            raise InputError("nothing is recorded yet; pass recorder= when calling the model")
        if name not in self._frames:
            raise unknown("recorded population", name, self._frames)
        return torch.stack(self._frames[name])

    def labelled(self, name: str) -> "xarray.DataArray":
        """One population with named axes, such as (time, sample, orientation, y, x)."""
        import xarray

        values = self[name].detach().cpu().numpy()
        sheet = ["channel", "y", "x"] if values.ndim == 5 else []
        axes = ["time", "sample", *(sheet or (f"axis{i}" for i in range(2, values.ndim)))]
        labels: list[Any] = [self._times, *map(range, values.shape[1:])]
        if sheet and self.channels is not None and (named := self.channels(name)):
            axes[2], labels[2] = named[0], list(named[1])
        return xarray.DataArray(values, dict(zip(axes, labels, strict=True)), axes, name)
