"""Time courses of a settling circuit."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from laminar_torch.dynamics.stopping import population, populations
from laminar_torch.errors import InputError, unknown
from laminar_torch.system.memory import require_memory

if TYPE_CHECKING:
    import xarray

# From a population's name to the name and the labels of its channel axis.
Channels = Callable[[str], tuple[str, Sequence[Any]] | None]

_TENSOR_BYTES = 600  # what torch spends on a tensor, however small
_BLOCK_BYTES = 2**24


class Recorder:
    """Keeps the activity of a call at its start and at every `every`-th step.

    It keeps the named populations, or all if none is named, and holds the latest call that it was
    given to. `recorder["layer23"]` is (time, batch, channel, height, width).

    Example:
        >>> recorder = lt.Recorder("layer23")
        >>> state = lt.load("layer23")(torch.rand(1, 1, 12, 12), steps=5, recorder=recorder)
        >>> recorder["layer23"].shape
        torch.Size([6, 1, 2, 12, 12])
    """

    def __init__(self, *names: str, every: int = 1) -> None:
        if every < 1:
            raise InputError(f"every={every} should be at least 1")
        self.names = names
        self.every = every
        self.channels: Channels | None = None  # the model sets it
        self._times: list[float] = []
        self._frames: dict[str, list[Tensor]] = {}
        self._stacked: dict[str, Tensor] = {}
        self._spare: dict[str, list[Tensor]] = {}

    def clear(self) -> None:
        """Forgets what was recorded."""
        self._times, self._frames, self._stacked, self._spare = [], {}, {}, {}

    def record(self, time: float, state: Any) -> None:
        """Appends one frame."""
        for name in self.names or populations(state):
            self._frames.setdefault(name, []).append(self._copy(name, population(state, name)))
        self._times.append(time)
        self._stacked.clear()
        if len(self._times).bit_count() == 1:  # a settle that stops on data has no known length
            self.require_room(len(self._times))

    def _copy(self, name: str, frame: Tensor) -> Tensor:
        """A population may be a view that would keep the whole state alive.

        Copies are cut from blocks. One small allocation a step would split the space that the last
        state has just freed, and so the heap would grow by a whole state at every step.
        """
        if frame.requires_grad or not frame.is_cpu or torch.compiler.is_compiling():
            return frame.clone()
        if not self._spare.get(name):
            count = min(len(self._times) + 1, _BLOCK_BYTES // max(frame.nbytes, 1) + 1)
            self._spare[name] = [*frame.new_empty(count, *frame.shape)]
        return self._spare[name].pop().copy_(frame)

    def require_room(self, frames: int) -> None:
        """Refuses so many frames if they would not fit twice, as reading them takes a copy."""
        first = [each[0] for each in self._frames.values()]
        if not first or torch.compiler.is_compiling():
            return
        size = frames * sum(each.numel() * each.element_size() + _TENSOR_BYTES for each in first)
        on_gpu = first[0].is_cuda and size > 1e8
        require_memory(
            2 * size,
            f"a recording of {frames:,} frames",
            "name fewer populations, raise every=, or take fewer steps",
            torch.cuda.mem_get_info(first[0].device)[1] if on_gpu else None,
        )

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
        if name not in self._stacked:
            self._stacked[name] = torch.stack(self._frames[name])
            self._frames[name] = list(self._stacked[name])  # views, so that it is held once
            self._spare.pop(name, None)
        return self._stacked[name]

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
