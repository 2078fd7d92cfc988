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
    """The parameters of `SigmoidLayer4`.

    Args:
        layer6_gain: η⁺, the gain of layer 6's on-centre.
        diameter: The width of W⁺, in cells.
        kernel_gain: A factor on W⁺.
        signal: The `ceiling` μ, `half` ν and `exponent` n of the `sigmoid` f.
    """

    layer6_gain: NonNegative = 2.1
    diameter: Diameter = SURROUND_DIAMETER
    kernel_gain: NonNegative = 1.0
    signal: Signal = Signal()


class SigmoidLayer4(Layer4):
    """A `Layer4` whose inhibition passes through a sigmoid, and so takes over at high contrast.

    It has I = f(W⁺∗m), and is called in the same way (Raizada & Grossberg 2001, eq. 18).
    """

    params: SigmoidLayer4Parameters

    def surround(self, interneurons: Tensor, boundary: Boundary) -> Tensor:
        return self.params.signal(self.params.kernel_gain * self.inhibition(interneurons, boundary))


@parameters
class SigmoidLayer4InterneuronParameters(Layer4InterneuronParameters):
    """The parameters of `SigmoidLayer4Interneurons`.

    Args:
        speed: δ, per unit of model time.
        layer6_gain: η⁻, the gain of their input from layer 6.
        diameter: The width of W⁻, in cells.
        kernel_gain: A factor on W⁻.
        signal: The `ceiling` μ, `half` ν and `exponent` n of the `sigmoid` f.
    """

    speed: Positive = 0.01875
    layer6_gain: NonNegative = 1.5
    diameter: Diameter = SURROUND_DIAMETER
    kernel_gain: NonNegative = 1.0
    signal: Signal = Signal()


class SigmoidLayer4Interneurons(Layer4Interneurons):
    """The interneurons of `SigmoidLayer4`. They are called as `Layer4Interneurons` are.

        dm/dt = δ(−m + η⁻x − m·f(W⁻∗m))

    This is eq. 19 of Raizada & Grossberg (2001), which misprints W⁻ as W⁺.
    """

    params: SigmoidLayer4InterneuronParameters

    def forward(self, activity: Tensor, layer6: Tensor, boundary: Boundary) -> Rate:
        params = self.params
        inhibition = params.signal(params.kernel_gain * self.inhibition(activity, boundary))
        return Rate(params.layer6_gain * layer6, 1 + inhibition, params.speed)
