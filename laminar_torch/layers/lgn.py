"""The lateral geniculate nucleus."""

from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import gaussian
from laminar_torch.dynamics import Rate, shunting_rate
from laminar_torch.layers.constants import CELL_SPEED, SURROUND_SIGMA
from laminar_torch.parameters import (
    NonNegative,
    Positive,
    Sigma,
    parameters,
)


@parameters
class LGNParameters:
    speed: Positive = CELL_SPEED
    centre_gain: NonNegative = 1.5  # C₁
    surround_gain: NonNegative = 0.075  # C₂
    surround_sigma: Sigma = SURROUND_SIGMA


class LGN(nn.Module):
    """Relays the retina under on-centre, off-surround feedback from layer 6.

    dv/dt = δ(−v + (1 − v)[u]⁺(1 + A) − (v + 1)B), with A = C₁Σx and B = C₂G∗Σx (eq. 6–9).
    """

    def __init__(self, params: LGNParameters) -> None:
        super().__init__()
        self.params = params
        self.surround = FixedKernel(gaussian(params.surround_sigma)[None, None])

    def forward(self, retina: Tensor, layer6: Tensor, boundary: Boundary) -> Rate:
        feedback = layer6.sum(1, keepdim=True)
        excitation = retina.addcmul(retina, feedback, value=self.params.centre_gain)
        inhibition = self.params.surround_gain * self.surround(feedback, boundary)
        return shunting_rate(excitation, inhibition, speed=self.params.speed)
