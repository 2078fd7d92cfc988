"""What the lab, the readouts and the plots ask of a model."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from torch import Tensor

from laminar_torch.connections import Connection
from laminar_torch.models.scale import Scale
from laminar_torch.models.treatment import Treatable


class Measurable(Treatable):
    """The part of a `Circuit` that says how to measure it. The defaults suit a single sheet."""

    readouts: ClassVar[tuple[str, ...]] = ()
    broad_ridges: ClassVar[bool] = False  # whether an edge is several cells wide, so needs thinning
    strides: ClassVar[Mapping[str, int]] = {}  # pixels to a cell, of layers on a coarser grid
    is_convolutional: ClassVar[bool] = False  # whether it is known to be the same at every place
    ending: Any
    step_duration: Any

    @property
    def input_shape(self) -> tuple[int, int, int] | None:
        """The (channels, height, width) of its images, or None if it takes any size."""
        return None

    @property
    def probe_shape(self) -> tuple[int, int, int] | None:
        """The shape of the patterns that `probe` takes."""
        return self.input_shape

    def probe(self, images: Tensor) -> Any:
        """The one sheet of responses that maps are measured on, in a model that has one."""
        return self(images)

    @property
    def scale(self) -> Scale:
        """Its real units, for the lab."""
        return Scale()

    @property
    def cortical_layers(self) -> Sequence[str]:
        """The sheets that an electrode in V1 would record from."""
        return (self.main_sheet,)

    def firing(self, layer: str, sheets: Mapping[str, Tensor]) -> Tensor:
        """What that layer's cells send, given a state's sheets or a recorder's."""
        return sheets[layer].relu()

    def long_range(self, layer: str) -> Connection | None:
        """The horizontal connections within that layer, if it has any."""
        return None

    def channel_labels(self, sheet: str) -> tuple[str, Sequence[Any]] | None:
        """What a recorded sheet's channel axis is called, and each channel's label."""
        return None

    @property
    def viewing_time(self) -> float:
        """How long a picture is shown, in model time, where the user does not say."""
        return self.ending * self.step_duration if isinstance(self.ending, int) else 60.0

    @property
    def viewing_steps(self) -> int:
        """The steps for which a picture is shown by default."""
        return self.steps_in(self.viewing_time)

    def steps_in(self, time: float) -> int:
        """How many steps take that long."""
        return max(round(time / self.step_duration), 1)

    @property
    def tile_grain(self) -> int:
        """Tiles start at multiples of this, so that their coarse sheets share one grid."""
        return 1

    @property
    def tile_margin(self) -> int:
        """How far, in pixels, a large picture's tiles must reach beyond the part that is used."""
        return 32
