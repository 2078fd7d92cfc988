"""The shunting equation: dx/dt = speed · (−x + (ceiling − x)·E − (x + floor)·I)."""

from typing import NamedTuple

from torch import Tensor


class Rate(NamedTuple):
    """A derivative in the form dx/dt = speed · (drive − decay · x).

    Exponential Euler needs the decay apart. Any other derivative f is `Rate(f, zeros)`.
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
    """The derivative of a cell whose activity stays between −`floor` and `ceiling`, or 1."""
    drive = excitation if ceiling is None else ceiling * excitation
    if inhibition is None:
        return Rate(drive, 1 + excitation, speed)
    return Rate(drive.sub(inhibition, alpha=floor), 1 + excitation + inhibition, speed)


def shunting_equilibrium(
    excitation: Tensor, inhibition: Tensor | None = None, *, floor: float = 1.0
) -> Tensor:
    """x = (E − floor·I) / (1 + E + I)."""
    rate = shunting_rate(excitation, inhibition, floor=floor)
    return rate.drive / rate.decay
