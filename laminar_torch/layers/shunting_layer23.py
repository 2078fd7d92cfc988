"""Layer 2/3 of Raizada & Grossberg (2001)."""

from torch import Tensor, nn

from laminar_torch.connections import Boundary, SharedKernel
from laminar_torch.dynamics import Rate, shunting_rate
from laminar_torch.parameters import Diameter, NonNegative, Positive, parameters


@parameters
class ShuntingLayer23Parameters:
    speed: Positive = 0.0125  # δ_z
    threshold: NonNegative = 0.2  # Γ
    layer4_gain: NonNegative = 1.5  # λ
    floor: NonNegative = 0.5  # ψ
    diameter: Diameter = 15.0
    kernel_gain: NonNegative = 1.0  # scales H
    inhibition_gain: NonNegative = 1.0  # scales T⁺


class ShuntingLayer23(nn.Module):
    """Pyramidal cells whose disynaptic inhibition shunts, where that of `Layer23` subtracts.

    dz/dt = δ(−z + (1 − z)(λ[y]⁺ + a) − (z + ψ)T⁺s) (eq. 20). The apical input a is H∗F(z), from
    `lateral`, plus any attention.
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
