"""What a measurement returns: numbers, and plots as plain data."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from torch import Tensor

from laminar_torch.errors import InputError


class Curve:
    """Points (x, y), with optional error bars. `x` may be names, for separate conditions."""

    def __init__(self, label: str, x: Any, y: Any, error: Any = None, source: str = "") -> None:
        self.label, self.source = label, source  # a report gives the source below its plot
        self.x, self.y = _array(x), _array(y).astype(float)
        self.error = None if error is None else _array(error).astype(float)
        if self.x.ndim != 1 or self.x.shape != self.y.shape:
            raise InputError(
                f"curve {label!r}: expected x and y of one length, "
                f"got shapes {self.x.shape} and {self.y.shape}"
            )

    @property
    def categorical(self) -> bool:
        return self.x.dtype.kind == "U"


@dataclasses.dataclass(frozen=True)
class Plot:
    """The model's `curves`, under `data` from a paper or a user, with a `threshold` line."""

    x_label: str
    y_label: str
    curves: Sequence[Curve]
    data: Sequence[Curve] = ()
    threshold: float | None = None


@dataclasses.dataclass(frozen=True)
class Panels:
    """(C, H, W) sheets side by side, by title.

    An `image` is grey, `activity` has a line per cell, and a `kernel` is [target, source, dy, dx].
    A `colour` picture is RGB, and a `grid` joins the (row, column) places in its two channels.
    """

    kind: Literal["image", "activity", "kernel", "colour", "grid"]
    sheets: Mapping[str, Tensor]
    shift: float = 0.5  # of a cell's axis from its pixel, as in `model.params.simple.shift`


@dataclasses.dataclass(frozen=True)
class Traces:
    """Labelled groups of (time, cell) courses, a colour each: as lines, or as a spike `raster`."""

    x_label: str
    y_label: str
    times: Any
    groups: Mapping[str, Any]
    raster: bool = False

    def __post_init__(self) -> None:
        for label, group in self.groups.items():
            if np.ndim(group) < 1 or len(group) != len(self.times):
                raise InputError(f"traces {label!r}: expected a row for each of the times")

    def arrays(self) -> tuple[Any, dict[str, Any]]:
        """The times, and each group as a (time, cell) array."""
        groups = {k: _array(v).reshape(len(self.times), -1) for k, v in self.groups.items()}
        return _array(self.times), groups


Exhibit = Plot | Panels | Traces


@dataclasses.dataclass(frozen=True)
class Measurement:
    """Named numbers for the claims to check, the plots behind them, and the (1, H, W) stimuli."""

    values: Mapping[str, Any]
    plots: Mapping[str, Exhibit] = dataclasses.field(default_factory=dict)
    stimuli: Mapping[str, Tensor] = dataclasses.field(default_factory=dict)


def _array(values: Any) -> Any:
    if isinstance(values, Tensor):
        return values.detach().cpu().numpy()
    if isinstance(values, np.ndarray):
        return values
    return np.array([value.item() if isinstance(value, Tensor) else value for value in values])
