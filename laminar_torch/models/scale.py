"""What a model's pixels, input values and time stand for."""

from typing import NamedTuple

# At 3° from the fovea, a macaque's V1 gives this to a degree, and 1 mm to a hypercolumn
# (Schwartz 1977 and Horton 1984, as used by Yazdanbakhsh & Grossberg 2004).
MM_PER_DEGREE = 4.3


class Scale(NamedTuple):
    """A model's real units, which it states before it is compared with an animal."""

    pixels_per_degree: float | None = None
    source: str = ""  # where that comes from
    luminance: float = 0.5  # the input that stands for a screen's mean grey
    milliseconds: float | None = None  # in a unit of model time
    screen: int | None = None  # for a model that takes any size, the side that holds a surround
