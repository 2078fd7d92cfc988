"""Cells that find where a contour ends."""

from typing import Annotated

from pydantic import Field
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import oriented_spots
from laminar_torch.layers.grids import dilated, tolerant
from laminar_torch.parameters import NonNegative, parameters

Distance = Annotated[float, Field(ge=0, le=32)]


@parameters
class EndStoppedParameters:
    """Lengths are in cells of the sheet that they read."""

    behind: Distance = 0.96
    ahead: Distance = 1.83
    sigma: Annotated[float, Field(ge=0.5, le=16)] = 0.55
    end_zone_gain: NonNegative = 0.95
    threshold: NonNegative = 0.019


class EndStoppedCells(nn.Module):
    """A contour `behind` the cell excites it, and one that goes on `ahead`, even bent, inhibits it.

    It turns K orientations into 2K directions: k points along its orientation, upwards for 0, and
    k + K the other way (Heitger, Rosenthaler, von der Heydt, Peterhans & Kübler 1992).
    """

    def __init__(self, params: EndStoppedParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.centre = FixedKernel(oriented_spots(orientations, -params.behind, 0, params.sigma))
        self.end_zone = FixedKernel(oriented_spots(orientations, params.ahead, 0, params.sigma))

    def forward(self, contours: Tensor, boundary: Boundary) -> Tensor:
        params, onward = self.params, dilated(tolerant(contours), 1, boundary)
        stop = params.end_zone_gain * self.end_zone(onward, boundary) + params.threshold
        return (self.centre(contours, boundary) - stop).relu()
