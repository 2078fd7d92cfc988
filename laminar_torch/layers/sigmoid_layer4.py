"""Layer 4 of Raizada & Grossberg (2001): inhibition takes over at high contrast."""

from torch import Tensor

from laminar_torch.connections import Boundary
from laminar_torch.dynamics import Rate, sigmoid
from laminar_torch.layers.layer4 import (
    Layer4,
    Layer4InterneuronParameters,
    Layer4Interneurons,
    Layer4Parameters,
)
from laminar_torch.parameters import Diameter, NonNegative, Positive, parameters

# The disc that holds the paper's 13×13 kernels.
SURROUND_DIAMETER = 13.0


@parameters
class Signal:
    """f of eq. 16."""

    ceiling: NonNegative = 2.0  # μ
    half: Positive = 1.1  # ν
    exponent: Positive = 6.0  # n

    def __call__(self, activity: Tensor) -> Tensor:
        return sigmoid(activity, self.ceiling, self.half, self.exponent)


@parameters
class SigmoidLayer4Parameters(Layer4Parameters):
    layer6_gain: NonNegative = 2.1  # η⁺
    diameter: Diameter = SURROUND_DIAMETER
    kernel_gain: NonNegative = 1.0  # scales W⁺
    signal: Signal = Signal()


class SigmoidLayer4(Layer4):
    """`Layer4` with I = f(W⁺∗m) (eq. 18)."""

    params: SigmoidLayer4Parameters

    def surround(self, interneurons: Tensor, boundary: Boundary) -> Tensor:
        return self.params.signal(self.params.kernel_gain * self.inhibition(interneurons, boundary))


@parameters
class SigmoidLayer4InterneuronParameters(Layer4InterneuronParameters):
    speed: Positive = 0.01875  # δ_m
    layer6_gain: NonNegative = 1.5  # η⁻
    diameter: Diameter = SURROUND_DIAMETER
    kernel_gain: NonNegative = 1.0  # scales W⁻
    signal: Signal = Signal()


class SigmoidLayer4Interneurons(Layer4Interneurons):
    """dm/dt = δ(−m + η⁻x − m·f(W⁻∗m)) (eq. 19, which misprints W⁻ as W⁺)."""

    params: SigmoidLayer4InterneuronParameters

    def forward(self, activity: Tensor, layer6: Tensor, boundary: Boundary) -> Rate:
        params = self.params
        inhibition = params.signal(params.kernel_gain * self.inhibition(activity, boundary))
        return Rate(params.layer6_gain * layer6, 1 + inhibition, params.speed)
