"""Signal functions: what a cell sends, given its activity."""

from torch import Tensor
from torch.nn import functional


def above_threshold(activity: Tensor, threshold: float) -> Tensor:
    """The activity itself above `threshold`, else 0 (Grossberg & Williamson 2001, eq. 23)."""
    return functional.threshold(activity, threshold, 0.0)


def sigmoid(activity: Tensor, ceiling: float, half: float, exponent: float) -> Tensor:
    """The signal μ·xⁿ / (νⁿ + xⁿ) of each cell's activity x (Raizada & Grossberg 2001, eq. 16).

    μ is the `ceiling`, ν is where it reaches `half` of that, and n is the `exponent`.
    """
    power = (activity.relu() / half).pow(exponent)
    return ceiling - ceiling / (1 + power)
