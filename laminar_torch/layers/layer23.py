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
    """The parameters of `Layer23`.

    Args:
        speed: δ, per unit of model time.
        threshold: Γ, the activity above which a cell sends a signal.
        layer4_gain: λ, the gain of the input from layer 4.
        diameter: The width of the horizontal kernel H, in cells.
    """

    speed: Positive = CELL_SPEED
    threshold: NonNegative = 0.1
    layer4_gain: NonNegative = 1.25
    diameter: Diameter = 11.0


class Layer23(nn.Module):
    """The pyramidal cells of layer 2/3, which group edges along their horizontal connections.

        dz/dt = δ(−z + (1 − z)(λ[y]⁺ + [h − T⁺s]⁺)), with h = H∗F(z)

    A call takes y, h and the interneurons s, all (B, K, H, W), and gives a `Rate`. The interneurons
    take the same h, so the model computes it once, as `horizontal(output(z))` (Grossberg &
    Williamson 2001, eq. 26).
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
    """The parameters of `Layer23Interneurons`.

    Args:
        speed: δ, per unit of model time.
    """

    speed: Positive = CELL_SPEED


class Layer23Interneurons(nn.Module):
    """The cells that cancel horizontal input from one side, but saturate under input from two.

        ds/dt = δ(−s + h − s·T⁻s)

    A call takes s and h, as (B, K, H, W), and gives a `Rate`. T⁻ is the connection `inhibition`
    (Grossberg & Williamson 2001, eq. 28).
    """

    def __init__(self, params: Layer23InterneuronParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.inhibition = SharedKernel(orientations)

    def forward(self, activity: Tensor, horizontal: Tensor) -> Rate:
        return Rate(horizontal, 1 + self.inhibition(activity), self.params.speed)
