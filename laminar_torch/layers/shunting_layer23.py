"""Layer 2/3 of Raizada & Grossberg (2001)."""

from torch import Tensor, nn

from laminar_torch.connections import Boundary, SharedKernel
from laminar_torch.dynamics import Rate, shunting_rate
from laminar_torch.parameters import Diameter, NonNegative, Positive, parameters


@parameters
class ShuntingLayer23Parameters:
    """The parameters of `ShuntingLayer23`.

    Args:
        speed: δ, per unit of model time.
        threshold: Γ, the activity above which a cell sends a signal.
        layer4_gain: λ, the gain of the input from layer 4.
        floor: ψ, how far below rest inhibition can take a cell.
        diameter: The width of H, in cells.
        kernel_gain: A factor on H.
        inhibition_gain: A factor on T⁺.
    """

    speed: Positive = 0.0125
    threshold: NonNegative = 0.2
    layer4_gain: NonNegative = 1.5
    floor: NonNegative = 0.5
    diameter: Diameter = 15.0
    kernel_gain: NonNegative = 1.0
    inhibition_gain: NonNegative = 1.0


class ShuntingLayer23(nn.Module):
    """Pyramidal cells whose inhibition shunts, where that of `Layer23` subtracts.

        dz/dt = δ(−z + (1 − z)(λ[y]⁺ + a) − (z + ψ)T⁺s)

    A call takes y, a and s, all (B, K, H, W), and gives a `Rate`. The apical input a is H∗F(z) plus
    any attention (Raizada & Grossberg 2001, eq. 20).
    """

    def __init__(self, params: ShuntingLayer23Parameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.horizontal = SharedKernel(orientations, params.diameter)
        self.inhibition = SharedKernel(orientations)

    def output(self, activity: Tensor) -> Tensor:
        """F(z) = [z − Γ]⁺ (eq. 13)."""
        return (activity - self.params.threshold).relu()

    def lateral(self, output: Tensor, boundary: Boundary) -> Tensor:
        return self.params.kernel_gain * self.horizontal(output, boundary)

    def forward(self, layer4: Tensor, apical: Tensor, interneurons: Tensor) -> Rate:
        params = self.params
        excitation = apical.add(layer4.relu(), alpha=params.layer4_gain)
        inhibition = params.inhibition_gain * self.inhibition(interneurons)
        return shunting_rate(excitation, inhibition, speed=params.speed, floor=params.floor)
