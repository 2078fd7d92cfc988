"""Cortical layer 4 and its inhibitory interneurons."""

from torch import Tensor, nn

from laminar_torch.connections import Boundary, SharedKernel
from laminar_torch.dynamics import Rate, shunting_equilibrium
from laminar_torch.layers.constants import CELL_SPEED, LAYER6_TO_4_GAIN, SURROUND_DIAMETER
from laminar_torch.parameters import (
    Diameter,
    NonNegative,
    Positive,
    parameters,
)


@parameters
class Layer4Parameters:
    layer6_gain: NonNegative = LAYER6_TO_4_GAIN
    diameter: Diameter = SURROUND_DIAMETER


class Layer4(nn.Module):
    """Takes bottom-up input, and layer 6's on-centre and off-surround.

    At equilibrium y = (E − I) / (1 + E + I), with E = C + η·x and I = W⁺∗m (eq. 21).
    """

    def __init__(self, params: Layer4Parameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.inhibition = SharedKernel(orientations, params.diameter)

    def surround(self, interneurons: Tensor, boundary: Boundary) -> Tensor:
        return self.inhibition(interneurons, boundary)

    def forward(
        self, bottom_up: Tensor, layer6: Tensor, interneurons: Tensor, boundary: Boundary
    ) -> Tensor:
        excitation = bottom_up.add(layer6, alpha=self.params.layer6_gain)
        return shunting_equilibrium(excitation, self.surround(interneurons, boundary))


@parameters
class Layer4InterneuronParameters:
    speed: Positive = CELL_SPEED
    layer6_gain: NonNegative = LAYER6_TO_4_GAIN
    diameter: Diameter = SURROUND_DIAMETER


class Layer4Interneurons(nn.Module):
    """Carry layer 6's off-surround, and normalise it by inhibiting each other.

    dm/dt = δ(−m + (η·x)² − m·W⁻∗m) (eq. 25).
    """

    def __init__(self, params: Layer4InterneuronParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.inhibition = SharedKernel(orientations, params.diameter)

    def forward(self, activity: Tensor, layer6: Tensor, boundary: Boundary) -> Rate:
        drive = (self.params.layer6_gain * layer6).square()
        return Rate(drive, 1 + self.inhibition(activity, boundary), self.params.speed)
