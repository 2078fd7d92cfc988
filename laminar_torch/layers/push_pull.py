"""Simple cells that learn their fields from ON and OFF sheets of two scales."""

import math
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from laminar_torch.connections import FixedKernel, LocalField
from laminar_torch.connections.profiles import unit_gaussian
from laminar_torch.parameters import NonNegative, Positive, Sigma, parameters


@parameters
class PushPullParameters:
    """The parameters of `PushPull`.

    Args:
        gain: The factor on the afferent input.
        radius, first_sigma: A field's reach, and the width of its first weights, in LGN cells.
        coarse_bias, coarse_patches, coarse_scatter: The logit of a cell's share of coarse input:
            its mean, its SD between patches, and its SD between cells.
        patch_sigma: The width of those patches, in cortical cells.
        imbalance: The greatest share by which a cell's pull is weaker than its push.
        centre_gain: f, the gain of the feedback's on-centre.
        surround_gain: The mean of c, which each cell draws uniformly from 0 up.
        surround_sigma: The width of the Gaussian S, in cortical cells.
    """

    gain: NonNegative = 5.0
    radius: Annotated[float, Field(ge=1, le=64)] = 7.0
    first_sigma: Positive = 6.0
    coarse_bias: float = -1.8
    coarse_patches: NonNegative = 2.0
    coarse_scatter: NonNegative = 1.0
    patch_sigma: Sigma = 2.5
    imbalance: NonNegative = 0.65
    centre_gain: NonNegative = 0.8
    surround_gain: NonNegative = 7.0
    surround_sigma: Sigma = 7.0


class PushPull(nn.Module):
    """The input to the laminar V1's layer 4: learned fields on two LGNs, scaled by feedback.

        a·(1 + f·z) / (1 + c·S∗z), where a = gain·(ΣAL − pull·ΣAL̄)

    A call takes a, from `afferent`, and layer 2/3's activity z, both (B, 1, size, size). L̄ is the
    LGN with ON and OFF exchanged. The feedback comes through layer 6, as an on-centre that only
    modulates and an off-surround (Grossberg & Raizada 2000). The coarse LGN has half as many cells
    along a side as the fine one, apart from the `margin` of each.
    """

    coarse_share: Tensor
    laxity: Tensor
    surround_share: Tensor

    def __init__(self, params: PushPullParameters, size: int) -> None:
        super().__init__()
        self.params, self.margin, sheet = params, math.ceil(params.radius), (size, size)
        self.fine, self.coarse = (
            LocalField((side + 2 * self.margin,) * 2, sheet, params.radius, 2, margin=self.margin)
            for side in (size, size // 2)
        )
        self.surround = FixedKernel(unit_gaussian(params.surround_sigma))
        for name in ("coarse_share", "laxity", "surround_share"):
            self.register_buffer(name, torch.zeros(1, *sheet))

    def initialise(self, random: torch.Generator) -> None:
        params = self.params
        for field in (self.fine, self.coarse):
            seed = int(torch.randint(2**31, (), generator=random))
            field.initialise(math.sqrt(2) * params.first_sigma, seed, noisy=True)
        own, patches = torch.randn(2, 1, *self.laxity.shape, generator=random)
        patches = FixedKernel(unit_gaussian(params.patch_sigma))(patches, "wrap")
        patches = (patches - patches.mean()) / patches.std()
        logit = params.coarse_bias + params.coarse_patches * patches + params.coarse_scatter * own
        self.coarse_share.copy_(logit[0].sigmoid())
        self.laxity.uniform_(0, 1, generator=random)
        self.surround_share.uniform_(0, 2, generator=random)

    def afferent(self, fine: Tensor, coarse: Tensor, varied: bool = True) -> Tensor:
        """a, from the two LGNs. Unless they are `varied`, every cell's pull equals its push."""
        push = self.fine(fine).lerp(self.coarse(coarse), self.coarse_share)
        pull = self.fine(fine.flip(1)).lerp(self.coarse(coarse.flip(1)), self.coarse_share)
        balance = 1 - varied * self.params.imbalance * self.laxity
        return self.params.gain * (push - balance * pull)

    def forward(self, afferent: Tensor, feedback: Tensor) -> Tensor:
        surround = self.params.surround_gain * self.surround_share * self.surround(feedback)
        return afferent * (1 + self.params.centre_gain * feedback) / (1 + surround)
