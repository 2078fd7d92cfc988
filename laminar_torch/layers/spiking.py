"""Leaky integrators and spike generators (Miikkulainen, Bednar, Choe & Sirosh, section 6.2)."""

import math

from torch import Tensor, nn

from laminar_torch.parameters import NonNegative, parameters


def leaky_sum(trace: Tensor, spikes: Tensor, decay: float) -> Tensor:
    """The sum of past spikes one step later: new ones count 1, and the rest shrink by exp(−decay).

    `trace` and `spikes` have one shape, which may be any.
    """
    return spikes.add(trace, alpha=math.exp(-decay))


@parameters
class SpikingCellParameters:
    """The parameters of `SpikingCells`. The SLISSOM chapter gives neither value.

    Args:
        threshold: θ, in units of the rise that one spike leaves.
        decay: λ, the decay of that rise, per step.
    """

    threshold: NonNegative = 2.0
    decay: NonNegative = 0.15


class SpikingCells(nn.Module):
    """Cells that fire when their input exceeds θ + ϑ, where ϑ is the leaky sum of their own spikes.

    A call takes the input and ϑ, in any one shape. It gives the spikes, as 0 or 1, and the next ϑ
    (Miikkulainen, Bednar, Choe & Sirosh, section 6.2).
    """

    def __init__(self, params: SpikingCellParameters) -> None:
        super().__init__()
        self.params = params

    def forward(self, total: Tensor, fatigue: Tensor) -> tuple[Tensor, Tensor]:
        """The spikes, as 0 or 1, and the next ϑ."""
        spikes = (total > self.params.threshold + fatigue).to(total.dtype)
        return spikes, leaky_sum(fatigue, spikes, self.params.decay)
