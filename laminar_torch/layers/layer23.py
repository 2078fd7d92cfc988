"""Cortical layer 2/3 and its disynaptic inhibitory interneurons."""

from torch import Tensor, nn

from laminar_torch.connections import GrownKernel, SharedKernel
from laminar_torch.dynamics import Rate, above_threshold, shunting_rate
from laminar_torch.layers.constants import CELL_SPEED
from laminar_torch.parameters import (
    Diameter,
    NonNegative,
    Positive,
    parameters,
)


@parameters
class Layer23Parameters:
    speed: Positive = CELL_SPEED
    threshold: NonNegative = 0.1  # Γ
    layer4_gain: NonNegative = 1.25  # λ
    diameter: Diameter = 11.0  # H_range


class Layer23(nn.Module):
    """Pyramidal cells that group along their horizontal connections.

    dz/dt = δ(−z + (1 − z)(λ[y]⁺ + [h − T⁺s]⁺)), with h = H∗F(z) (eq. 26). The interneurons take
    the same h, so the model computes it once, as `horizontal(output(z))`.
    """

    def __init__(self, params: Layer23Parameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.horizontal = GrownKernel(orientations, params.diameter)
        self.inhibition = SharedKernel(orientations)

    def output(self, activity: Tensor) -> Tensor:
        """F(z), the signal that the cells send (eq. 23)."""
        return above_threshold(activity, self.params.threshold)

    def forward(self, layer4: Tensor, horizontal: Tensor, interneurons: Tensor) -> Rate:
        grouping = (horizontal - self.inhibition(interneurons)).relu()
        excitation = grouping.add(layer4.relu(), alpha=self.params.layer4_gain)
        return shunting_rate(excitation, speed=self.params.speed)


@parameters
class Layer23InterneuronParameters:
    speed: Positive = CELL_SPEED


class Layer23Interneurons(nn.Module):
    """Cancel horizontal input from one side, but saturate under input from two.

    ds/dt = δ(−s + h − s·T⁻s) (eq. 28).
    """

    def __init__(self, params: Layer23InterneuronParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.inhibition = SharedKernel(orientations)

    def forward(self, activity: Tensor, horizontal: Tensor) -> Rate:
        return Rate(horizontal, 1 + self.inhibition(activity), self.params.speed)
