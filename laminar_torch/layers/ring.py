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
    tau: Positive = 10.0  # the paper states no time constant
    layer4_gain: NonNegative = 1.0
    layer23_gain: NonNegative = 7.0  # α


@parameters
class RingLayer4Parameters:
    tau: Positive = 10.0
    interneuron_tau: Positive = 10.0
    layer6_gain: NonNegative = 0.15  # η⁺
    interneuron_gain: NonNegative = 0.6  # γ
    inhibition: NonNegative = 0.67  # W⁻ / W
    mutual_inhibition: NonNegative = 1.0
    floor: NonNegative = 0.0  # eq. 4's inhibition multiplies X + floor
    subtractive: bool = False  # whether eq. 2's inhibition lacks its factor Y
    sigma: Positive = 4.0
    reach: Reach = 9  # M, which is not stated


@parameters
class RingLayer23Parameters:
    tau: Positive = 10.0
    interneuron_tau: Positive = 10.0
    layer4_gain: NonNegative = 1.0
    horizontal_gain: NonNegative = 1.0
    inhibition: NonNegative = 1.7  # Q^Is
    mutual_inhibition: NonNegative = 1.2  # Q^inh
    floor: NonNegative = 0.0  # eq. 5's inhibition multiplies X + floor
    sigma: Positive = 6.0
    reach: Reach = 9


class RingLayer6(nn.Module):
    """τ dX/dt = −X + (1 − X)·(L + X⁴ + α·X²ᐟ³) (eq. 1)."""

    def __init__(self, params: RingLayer6Parameters) -> None:
        super().__init__()
        self.params = params

    def forward(self, lgn: Tensor, layer4: Tensor, layer23: Tensor) -> Rate:
        params = self.params
        excitation = lgn.add(layer4, alpha=params.layer4_gain)
        excitation = excitation.add(layer23, alpha=params.layer23_gain)
        return shunting_rate(excitation, speed=1 / params.tau)


class RingLayer4(nn.Module):
    """Excitatory cells X (eq. 4) and interneurons Y (eq. 2). `surround` is ΣW·Y.

    τ dX/dt = −X + (1 − X)·(L + η⁺·X⁶) − (X + floor)·ΣW⁻·Y,  and
    τ dY/dt = −Y + γ·X⁶ − Y·ΣW·Y.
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
    """Bipole cells X (eq. 5), and a left and a right interneuron Y (eq. 6). `lobes` is ΣQ·X.

    τ dX/dt = −X + (1 − X)·(X⁴ + ΣQᴸ·X + ΣQᴿ·X) − Q^Is·X·(Yᴸ + Yᴿ),  and
    τ dYᴸ/dt = −Yᴸ + ΣQᴸ·X − Q^inh·Yᴸ·Yᴿ.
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
