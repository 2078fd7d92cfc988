"""What a model's pixels, input values and time stand for."""

from typing import NamedTuple

# At 3° from the fovea, a macaque's V1 gives this to a degree, and 1 mm to a hypercolumn
# (Schwartz 1977 and Horton 1984, as used by Yazdanbakhsh & Grossberg 2004).
MM_PER_DEGREE = 4.3


class Scale(NamedTuple):
    """A model's real units, which it states before the lab compares it with an animal.

    Args:
        pixels_per_degree: The pixels in one degree of visual angle.
        source: Where that number comes from.
        luminance: The input that stands for a screen's mean grey.
        milliseconds: The length of a unit of model time, if it has one.
        screen: For a model that takes any size, the side in pixels that holds a cell's surround.
    """

    pixels_per_degree: float | None = None
    source: str = ""
    luminance: float = 0.5
    milliseconds: float | None = None
    screen: int | None = None
