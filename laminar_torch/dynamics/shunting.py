"""The shunting equation: dx/dt = speed · (−x + (ceiling − x)·E − (x + floor)·I)."""

from typing import NamedTuple

from torch import Tensor


class Rate(NamedTuple):
    """A derivative in the form dx/dt = speed · (drive − decay · x).

    Exponential Euler needs the decay apart. Any other derivative f is `Rate(f, zeros)`.

    Args:
        drive, decay: Tensors that broadcast against the activity x.
        speed: A factor on both, per unit of model time.
    """

    drive: Tensor
    decay: Tensor
    speed: float = 1.0


def shunting_rate(
    excitation: Tensor,
    inhibition: Tensor | None = None,
    *,
    speed: float = 1.0,
    floor: float = 1.0,
    ceiling: float | None = None,
) -> Rate:
    """The `Rate` of a shunting cell, whose activity stays between −`floor` and `ceiling`, or 1.

        dx/dt = speed · (−x + (ceiling − x)·E − (x + floor)·I)

    The excitation E and the inhibition I are tensors of one shape, and are never negative.
    """
    drive = excitation if ceiling is None else ceiling * excitation
    if inhibition is None:
        return Rate(drive, 1 + excitation, speed)
    return Rate(drive.sub(inhibition, alpha=floor), 1 + excitation + inhibition, speed)


def shunting_equilibrium(
    excitation: Tensor, inhibition: Tensor | None = None, *, floor: float = 1.0
) -> Tensor:
    """Where a shunting cell comes to rest under constant input: (E − floor·I) / (1 + E + I).

    Example:
        >>> lt.dynamics.shunting_equilibrium(torch.tensor([1.0, 9.0, 999.0]))
        tensor([0.5000, 0.9000, 0.9990])
    """
    rate = shunting_rate(excitation, inhibition, floor=floor)
    return rate.drive / rate.decay
