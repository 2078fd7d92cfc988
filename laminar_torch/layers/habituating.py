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
    """The parameters of `HabituatingSheet`. The defaults are those of layers 4 and 6.

    Args:
        ceiling, centre_sigma, surround_sigma: As in `CentreSurroundParameters`.
        present: Whether the layer has arrived, and has not been removed.
        recurrent_gain: The gain of the sheet's own output.
        link_gain: The gain of the cell-to-cell input from the subplate, or to it from layer 4.
        vertical_gain: The gain of the input from layer 6 to layer 4, or from 4 to 2/3. The paper
            has one value, D = E, for these three gains.
        excitation, inhibition: Factors on the centre and on the surround.
        threshold, half_activity: Γ and f of the output signal.
        recovery, habituation: A and B of the transmitter, per unit of model time.
        habituation_exponent: The power of the signal that uses it up. Eq. 21 alone prints 1.
    """

    ceiling: Positive = 6.0
    centre_sigma: Sigma = 3 / (4 * math.sqrt(2))
    present: bool = False
    recurrent_gain: NonNegative = 30.0
    link_gain: NonNegative = 30.0
    vertical_gain: NonNegative = 30.0
    excitation: NonNegative = 1.0
    inhibition: NonNegative = 1.0
    threshold: NonNegative = 0.001
    half_activity: Positive = 0.8
    recovery: NonNegative = 0.5
    habituation: NonNegative = 5.0
    habituation_exponent: Literal[1, 2] = 2


class HabituatingSheet(CentreSurround):
    """A `CentreSurround` sheet whose excitation passes through a transmitter z, which runs down.

    The subplate and the cortical layers of Grossberg & Seitz (2003) are such sheets. Its methods
    take and give (B, 1, H, W).
    """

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
