"""Cortical layer 6."""

from torch import Tensor, nn

from laminar_torch.dynamics import shunting_equilibrium
from laminar_torch.parameters import NonNegative, parameters


@parameters
class Layer6Parameters:
    """The parameters of `Layer6`.

    Args:
        input_gain: α, the gain of the bottom-up input.
        feedback_gain: φ, the gain of the feedback from layer 2/3.
    """

    input_gain: NonNegative = 0.5
    feedback_gain: NonNegative = 2.0


class Layer6(nn.Module):
    """Layer 6, which pools bottom-up input with feedback from layer 2/3.

        x = E / (1 + E), with E = α·C + φ·F(z)

    A call takes C, F(z) and, optionally, input from a higher area or from attention, which is added
    to E. All are (B, K, H, W), as is the equilibrium x that it gives (Grossberg & Williamson 2001,
    eq. 24; Raizada & Grossberg 2001, eq. 15).
    """

    def __init__(self, params: Layer6Parameters) -> None:
        super().__init__()
        self.params = params

    def forward(
        self, bottom_up: Tensor, feedback: Tensor, top_down: Tensor | None = None
    ) -> Tensor:
        params = self.params
        excitation = (params.input_gain * bottom_up).add(feedback, alpha=params.feedback_gain)
        return shunting_equilibrium(excitation if top_down is None else excitation + top_down)
