"""What the laminar circuits of oriented cells have in common."""

from collections.abc import Mapping, Sequence
from typing import Any

from torch import Tensor

from laminar_torch.connections import Connection
from laminar_torch.dynamics import StopRule
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.scale import MM_PER_DEGREE, Scale


def orientation_labels(count: int) -> tuple[str, Sequence[float]]:
    """Evenly spaced channels, in degrees clockwise from vertical."""
    return "orientation", [180 * k / count for k in range(count)]


class OrientedCircuit(Circuit):
    """It takes images of any size, settles by `params.stop`, and finds boundaries in layer 2/3."""

    readouts = ("boundaries",)
    is_convolutional = True

    @property
    def scale(self) -> Scale:
        source = "A pixel is a hypercolumn of 0.45 mm (Grossberg & Williamson 2001)."
        return Scale(MM_PER_DEGREE / 0.45, source, screen=32)

    @property
    def cortical_layers(self) -> Sequence[str]:
        return "layer23", "layer4", "layer6"

    def firing(self, layer: str, sheets: Mapping[str, Tensor]) -> Tensor:
        cells: Any = self._modules.get(layer)
        return cells.output(sheets[layer]) if layer.endswith("layer23") else sheets[layer].relu()

    def long_range(self, layer: str) -> Connection | None:
        return getattr(self._modules.get(layer), "horizontal", None)

    @property
    def ending(self) -> StopRule | int:
        return self.params.stop

    def channel_labels(self, sheet: str) -> tuple[str, Sequence[Any]]:
        if sheet == "lgn":
            return "polarity", ["on", "off"]
        return orientation_labels(self.params.orientations)
