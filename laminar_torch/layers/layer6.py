"""Cortical layer 6."""

from torch import Tensor, nn

from laminar_torch.dynamics import shunting_equilibrium
from laminar_torch.parameters import NonNegative, parameters


@parameters
class Layer6Parameters:
    input_gain: NonNegative = 0.5  # α
    feedback_gain: NonNegative = 2.0  # φ


class Layer6(nn.Module):
    """Pools bottom-up input with folded feedback from layer 2/3.

    At equilibrium x = E / (1 + E), with E = α·C + φ·F(z) (eq. 24), plus any input from a higher
    area or from attention (Raizada & Grossberg 2001, eq. 15).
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
