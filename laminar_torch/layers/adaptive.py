"""Cells that each have a threshold, which homeostasis moves."""

from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor, nn

from laminar_torch.connections import Thresholds
from laminar_torch.parameters import NonNegative, parameters


@parameters
class AdaptiveCellParameters:
    """The parameters of `AdaptiveCells`.

    Args:
        rate, target, smoothing: Those of `Homeostasis`, which moves the thresholds.
        saturation: k, which bounds the response at 1 / k.
        gain_spread: The most by which a cell's ln g differs from 0.
    """

    rate: NonNegative = 0.01
    target: NonNegative = 0.033
    smoothing: Annotated[float, Field(ge=0, lt=1)] = 0.99
    saturation: NonNegative = 0.0
    gain_spread: Annotated[float, Field(ge=0, le=4)] = 1.2


class AdaptiveCells(nn.Module):
    """Cells that each have their own threshold θ and gain g.

        g·v / (1 + k·v), where v = [input − θ]⁺

    A call takes and gives (B, 1, H, W), for a `sheet` of (H, W). With `varied=False`, every g is 1.
    """

    vigour: Tensor

    def __init__(self, params: AdaptiveCellParameters, sheet: tuple[int, int]) -> None:
        super().__init__()
        self.params, self.threshold = params, Thresholds((1, *sheet))
        self.register_buffer("vigour", torch.zeros(1, *sheet))

    def initialise(self, random: torch.Generator) -> None:
        """Draws each cell's gain."""
        self.vigour.uniform_(-1, 1, generator=random)

    def forward(self, total: Tensor, varied: bool = True) -> Tensor:
        above = self.threshold(total).relu()
        gain = (varied * self.params.gain_spread * self.vigour).exp()
        return gain * above / (1 + self.params.saturation * above)
