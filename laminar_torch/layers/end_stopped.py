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
    """The parameters of `EndStoppedCells`. Lengths are in cells of the sheet that they read.

    Args:
        behind, ahead, sigma: Where the excitatory and the inhibitory spot lie, and their width.
        end_zone_gain, threshold: The gain of the inhibitory spot, and what is subtracted besides.
    """

    behind: Distance = 0.96
    ahead: Distance = 1.83
    sigma: Annotated[float, Field(ge=0.5, le=16)] = 0.55
    end_zone_gain: NonNegative = 0.95
    threshold: NonNegative = 0.019


class EndStoppedCells(nn.Module):
    """Cells that find where a contour ends (Heitger et al. 1992).

    A contour behind the cell excites it, and one that goes on ahead, even bent, inhibits it. A call
    turns (B, K, H, W) orientations into (B, 2K, H, W) directions: k points along its orientation,
    upwards for 0, and k + K the other way.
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
