"""The subplate and the cortical layers of Grossberg & Seitz (2003)."""

import math
from typing import Literal

import torch
from torch import Tensor

from laminar_torch.dynamics import Rate, above_threshold
from laminar_torch.layers.centre_surround import CentreSurround, CentreSurroundParameters
from laminar_torch.parameters import NonNegative, Positive, Sigma, parameters


@parameters
class HabituatingParameters(CentreSurroundParameters):
    """The defaults are those of layers 4 and 6."""

    ceiling: Positive = 6.0
    centre_sigma: Sigma = 3 / (4 * math.sqrt(2))
    present: bool = False
    # The paper has one value, D = E, for these three.
    recurrent_gain: NonNegative = 30.0
    link_gain: NonNegative = 30.0  # cell to cell from the subplate; to it, from layer 4
    vertical_gain: NonNegative = 30.0  # 6-to-4 in layer 4, and 4-to-2/3 in layer 2/3
    excitation: NonNegative = 1.0
    inhibition: NonNegative = 1.0
    threshold: NonNegative = 0.001  # Γ
    half_activity: Positive = 0.8  # f
    recovery: NonNegative = 0.5  # A of the transmitter
    habituation: NonNegative = 5.0  # its B
    habituation_exponent: Literal[1, 2] = 2  # eq. 21 alone prints 1


class HabituatingSheet(CentreSurround):
    """A centre-surround sheet whose excitation passes through a depressing transmitter z."""

    params: HabituatingParameters

    def output(self, activity: Tensor) -> Tensor:
        """F = T³ / (T³ + f³), where T is the activity above its threshold (eq. 5–6)."""
        cube = above_threshold(activity, self.params.threshold).pow(3)
        return cube / (cube + self.params.half_activity**3)

    def activity_rate(
        self, transmitter: Tensor, gated: Tensor, direct: Tensor | None = None, release: float = 1.0
    ) -> Rate:
        """Eq. 8, 12, 16 and 20. `release` is J, which scales both conductances."""
        centre, surround = transmitter * gated, gated
        if direct is not None:
            centre, surround = centre + direct, surround + direct
        params = self.params
        return self(release * params.excitation * centre, release * params.inhibition * surround)

    def transmitter_rate(self, gated: Tensor, speed: float = 1.0) -> Rate:
        """dz/dt = A·(1 − z) − B·z·signal² (eq. 10, 13, 17 and 21)."""
        params = self.params
        use = params.habituation * gated.pow(params.habituation_exponent)
        return Rate(torch.full_like(gated, params.recovery), params.recovery + use, speed)
