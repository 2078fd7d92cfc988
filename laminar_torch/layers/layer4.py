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
    """The parameters of `Layer4`.

    Args:
        layer6_gain: η, the gain of layer 6's on-centre.
        diameter: The width of the inhibitory kernel W⁺, in cells.
    """

    layer6_gain: NonNegative = LAYER6_TO_4_GAIN
    diameter: Diameter = SURROUND_DIAMETER


class Layer4(nn.Module):
    """Layer 4, which takes bottom-up input, and layer 6's on-centre and off-surround.

        y = (E − I) / (1 + E + I), with E = C + η·x and I = W⁺∗m

    A call takes C, x, the interneurons m and a boundary, and gives the equilibrium y. All are (B,
    K, H, W). W⁺ is the connection `inhibition` (Grossberg & Williamson 2001, eq. 21).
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
    """The parameters of `Layer4Interneurons`.

    Args:
        speed: δ, per unit of model time.
        layer6_gain: η, the gain of their input from layer 6.
        diameter: The width of the kernel W⁻, in cells.
    """

    speed: Positive = CELL_SPEED
    layer6_gain: NonNegative = LAYER6_TO_4_GAIN
    diameter: Diameter = SURROUND_DIAMETER


class Layer4Interneurons(nn.Module):
    """The cells that carry layer 6's off-surround, and normalise it by inhibiting each other.

        dm/dt = δ(−m + (η·x)² − m·W⁻∗m)

    A call takes m and x, as (B, K, H, W), and a boundary, and gives a `Rate`. W⁻ is the connection
    `inhibition` (Grossberg & Williamson 2001, eq. 25).
    """

    def __init__(self, params: Layer4InterneuronParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.inhibition = SharedKernel(orientations, params.diameter)

    def forward(self, activity: Tensor, layer6: Tensor, boundary: Boundary) -> Rate:
        drive = (self.params.layer6_gain * layer6).square()
        return Rate(drive, 1 + self.inhibition(activity, boundary), self.params.speed)
