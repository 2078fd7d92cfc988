"""Leaky integrators and spike generators (Miikkulainen, Bednar, Choe & Sirosh, section 6.2)."""

import math

from torch import Tensor, nn

from laminar_torch.parameters import NonNegative, parameters


def leaky_sum(trace: Tensor, spikes: Tensor, decay: float) -> Tensor:
    """The sum of past spikes one step later: the new ones count 1, and the rest lose e^−decay."""
    return spikes.add(trace, alpha=math.exp(-decay))


@parameters
class SpikingCellParameters:
    """The chapter gives neither value."""

    threshold: NonNegative = 2.0  # θ
    decay: NonNegative = 0.15  # λ_s, of the rise in threshold that each spike leaves


class SpikingCells(nn.Module):
    """A cell fires if its input σ exceeds θ + ϑ, where ϑ is the leaky sum of its own spikes."""

    def __init__(self, params: SpikingCellParameters) -> None:
        super().__init__()
        self.params = params

    def forward(self, total: Tensor, fatigue: Tensor) -> tuple[Tensor, Tensor]:
        """The spikes, as 0 or 1, and the next ϑ."""
        spikes = (total > self.params.threshold + fatigue).to(total.dtype)
        return spikes, leaky_sum(fatigue, spikes, self.params.decay)
