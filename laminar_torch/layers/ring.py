"""The populations of Yazdanbakhsh & Grossberg (2004), whose values are the defaults.

Each is given signals that are already delayed. Times are in ms.
"""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from laminar_torch.dynamics import Rate, shunting_rate
from laminar_torch.parameters import NonNegative, Positive, parameters

Reach = Annotated[int, Field(ge=0, le=256)]


@parameters
class RingLayer6Parameters:
    """The parameters of `RingLayer6`.

    Args:
        tau: The time constant, in ms. The paper states none.
        layer4_gain: The gain of the input from layer 4.
        layer23_gain: α, the gain of the feedback from layer 2/3.
    """

    tau: Positive = 10.0
    layer4_gain: NonNegative = 1.0
    layer23_gain: NonNegative = 7.0


@parameters
class RingLayer4Parameters:
    """The parameters of `RingLayer4`.

    Args:
        tau, interneuron_tau: The time constants of X and Y, in ms.
        layer6_gain, interneuron_gain: η⁺ and γ, the gains of layer 6 on X and on Y.
        inhibition: W⁻ / W, the strength of Y's inhibition of X.
        mutual_inhibition: The strength of Y's inhibition of Y.
        floor: How far below rest inhibition can take X. The paper has 0.
        subtractive: Whether Y's inhibition lacks its factor Y. The paper's has it.
        sigma, reach: The width of the Gaussian W, and M, where it is cut off; in cells.
    """

    tau: Positive = 10.0
    interneuron_tau: Positive = 10.0
    layer6_gain: NonNegative = 0.15
    interneuron_gain: NonNegative = 0.6
    inhibition: NonNegative = 0.67
    mutual_inhibition: NonNegative = 1.0
    floor: NonNegative = 0.0
    subtractive: bool = False
    sigma: Positive = 4.0
    reach: Reach = 9


@parameters
class RingLayer23Parameters:
    """The parameters of `RingLayer23`.

    Args:
        tau, interneuron_tau: The time constants of X and Y, in ms.
        layer4_gain, horizontal_gain: The gains of layer 4, and of the two lobes.
        inhibition, mutual_inhibition: Q^Is and Q^inh.
        floor: How far below rest inhibition can take X. The paper has 0.
        sigma, reach: The width of a lobe's Gaussian, and where it is cut off; in cells.
    """

    tau: Positive = 10.0
    interneuron_tau: Positive = 10.0
    layer4_gain: NonNegative = 1.0
    horizontal_gain: NonNegative = 1.0
    inhibition: NonNegative = 1.7
    mutual_inhibition: NonNegative = 1.2
    floor: NonNegative = 0.0
    sigma: Positive = 6.0
    reach: Reach = 9


class RingLayer6(nn.Module):
    """Layer 6 of the delayed ring (Yazdanbakhsh & Grossberg 2004, eq. 1).

        τ dX/dt = −X + (1 − X)·(L + X⁴ + α·X²ᐟ³)

    A call takes the delayed LGN, layer 4 and layer 2/3 as (B, 1, 1, cells), and gives a `Rate`.
    """

    def __init__(self, params: RingLayer6Parameters) -> None:
        super().__init__()
        self.params = params

    def forward(self, lgn: Tensor, layer4: Tensor, layer23: Tensor) -> Rate:
        params = self.params
        excitation = lgn.add(layer4, alpha=params.layer4_gain)
        excitation = excitation.add(layer23, alpha=params.layer23_gain)
        return shunting_rate(excitation, speed=1 / params.tau)


class RingLayer4(nn.Module):
    """The ring's layer 4 cells X and interneurons Y (Yazdanbakhsh & Grossberg 2004, eq. 2 and 4).

        τ dX/dt = −X + (1 − X)·(L + η⁺·X⁶) − (X + floor)·ΣW⁻·Y

        τ dY/dt = −Y + γ·X⁶ − Y·ΣW·Y

    A call takes the delayed LGN, layer 6 and ΣW·Y as (B, 1, 1, cells), and gives both `Rate`
    values.
    """

    def __init__(self, params: RingLayer4Parameters) -> None:
        super().__init__()
        self.params = params

    def forward(self, lgn: Tensor, layer6: Tensor, surround: Tensor) -> tuple[Rate, Rate]:
        params = self.params
        excitation = lgn.add(layer6, alpha=params.layer6_gain)
        cells = shunting_rate(
            excitation, params.inhibition * surround, floor=params.floor, speed=1 / params.tau
        )
        drive, mutual = params.interneuron_gain * layer6, params.mutual_inhibition * surround
        if params.subtractive:
            return cells, Rate(drive - mutual, torch.ones_like(drive), 1 / params.interneuron_tau)
        return cells, Rate(drive, 1 + mutual, 1 / params.interneuron_tau)


class RingLayer23(nn.Module):
    """The ring's bipole cells X, each with a left and a right interneuron Y.

        τ dX/dt = −X + (1 − X)·(X⁴ + ΣQᴸ·X + ΣQᴿ·X) − Q^Is·(X + floor)·(Yᴸ + Yᴿ)

        τ dYᴸ/dt = −Yᴸ + ΣQᴸ·X − Q^inh·Yᴸ·Yᴿ

    A call takes the delayed layer 4, and then the lobes ΣQ·X and Y as (B, 2, 1, cells). It gives
    both `Rate` values (Yazdanbakhsh & Grossberg 2004, eq. 5 and 6).
    """

    def __init__(self, params: RingLayer23Parameters) -> None:
        super().__init__()
        self.params = params

    def forward(self, layer4: Tensor, lobes: Tensor, interneurons: Tensor) -> tuple[Rate, Rate]:
        params = self.params
        lobes = params.horizontal_gain * lobes
        excitation = lobes.sum(1, keepdim=True).add(layer4, alpha=params.layer4_gain)
        inhibition = params.inhibition * interneurons.sum(1, keepdim=True)
        cells = shunting_rate(excitation, inhibition, floor=params.floor, speed=1 / params.tau)
        opposed = 1 + params.mutual_inhibition * interneurons.flip(1)
        return cells, Rate(lobes, opposed, 1 / params.interneuron_tau)
