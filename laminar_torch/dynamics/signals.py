"""Signal functions: what a cell sends, given its activity."""

from torch import Tensor
from torch.nn import functional


def above_threshold(activity: Tensor, threshold: float) -> Tensor:
    """The activity itself above `threshold`, else 0 (Grossberg & Williamson 2001, eq. 23)."""
    return functional.threshold(activity, threshold, 0.0)


def sigmoid(activity: Tensor, ceiling: float, half: float, exponent: float) -> Tensor:
    """μ·xⁿ / (νⁿ + xⁿ) (Raizada & Grossberg 2001, eq. 16)."""
    power = (activity.relu() / half).pow(exponent)
    return ceiling - ceiling / (1 + power)
