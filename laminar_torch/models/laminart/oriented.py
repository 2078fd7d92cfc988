"""What the laminar circuits of oriented cells have in common."""

from collections.abc import Sequence
from typing import Any

from laminar_torch.dynamics import StopRule
from laminar_torch.models.circuit import Circuit


class OrientedCircuit(Circuit):
    """It takes images of any size, settles by `params.stop`, and finds boundaries in layer 2/3."""

    readouts = ("boundaries",)

    @property
    def ending(self) -> StopRule | int:
        return self.params.stop

    def channel_labels(self, sheet: str) -> tuple[str, Sequence[Any]]:
        """The LGN's channels are ON and OFF; all others are degrees clockwise from vertical."""
        if sheet == "lgn":
            return "polarity", ["on", "off"]
        count = self.params.orientations
        return "orientation", [180 * k / count for k in range(count)]
