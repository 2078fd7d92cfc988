"""Cells that each have a threshold, which homeostasis moves."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from laminar_torch.connections import Thresholds
from laminar_torch.parameters import NonNegative, parameters


@parameters
class AdaptiveCellParameters:
    """`rate`, `target` and `smoothing` are those of `optim.Homeostasis`."""

    rate: NonNegative = 0.01
    target: NonNegative = 0.033
    smoothing: Annotated[float, Field(ge=0, lt=1)] = 0.99
    saturation: NonNegative = 0.0  # k
    gain_spread: Annotated[float, Field(ge=0, le=4)] = 1.2  # the most that ln g is off 0


class AdaptiveCells(nn.Module):
    """g·v / (1 + k·v), where v = [input − θ]⁺. If they are `varied`, each has its own g."""

    vigour: Tensor

    def __init__(self, params: AdaptiveCellParameters, sheet: tuple[int, int]) -> None:
        super().__init__()
        self.params, self.threshold = params, Thresholds((1, *sheet))
        self.register_buffer("vigour", torch.zeros(1, *sheet))

    def initialise(self, random: torch.Generator) -> None:
        self.vigour.uniform_(-1, 1, generator=random)

    def forward(self, total: Tensor, varied: bool = True) -> Tensor:
        above = self.threshold(total).relu()
        gain = (varied * self.params.gain_spread * self.vigour).exp()
        return gain * above / (1 + self.params.saturation * above)
