"""The parameters of RF-LISSOM, and how they scale with the size of the cortex.

Lateral lengths and rates are stated for the chapter's 192×192 cortex (Miikkulainen, Bednar, Choe &
Sirosh, section 3.1). Those that a stage schedules have their first values here.
"""

from typing import Annotated, Literal

from pydantic import Field

from laminar_torch.layers import OnOffParameters
from laminar_torch.parameters import NonNegative, Positive, Whole, parameters

FULL_SIZE = 192
Side = Annotated[int, Field(ge=4)]
Receptors = Annotated[int, Field(ge=4, le=1024)]


@parameters
class AfferentParameters:
    gain: NonNegative = 1.0  # γ_a, which is 1 in eq. 2
    radius: Annotated[float, Field(ge=0.75, le=64)] = 6.0  # in receptors
    shape: Literal["disc", "square"] = "disc"  # printed: a square of radius 5.5
    rate: NonNegative = 0.007  # α_A
    power: Literal[1, 2] = 1  # keeps the weights' sum constant, as eq. 3 does, or their length


@parameters
class ExcitatoryParameters:
    gain: NonNegative = 0.9  # γ_e
    radius: Positive = 19.5
    # In cells of this cortex, whatever its size. 1.5 reaches the eight nearest neighbours.
    least_radius: NonNegative = 1.5
    initial_width: Positive | None = 15.0  # of the first weights; None draws them at random
    rate: NonNegative = 0.002  # α_E


@parameters
class InhibitoryParameters:
    gain: NonNegative = 0.9  # γ_i
    radius: Annotated[float, Field(gt=0, le=1000)] = 47.5
    initial_width: Positive | None = 100.0
    rate: NonNegative = 0.00025  # α_I


@parameters
class LissomParameters:
    """The parameters of `Lissom`. Lateral lengths and rates are stated for a size of 192.

    Args:
        size: N, the cells along a side of the cortex, or its (height, width).
        retina: R, the receptors along the cortex's shorter side.
        eyes: 1 or 2.
        on_off: The front end for photographs.
        afferent, excitatory, inhibitory: Each projection's `gain`, `radius` and learning `rate`.
        lower_threshold, upper_threshold: The inputs at which a cell starts to fire, and saturates.
        settling_steps: The steps of a call.
    """

    size: Side | tuple[Side, Side] = 48
    retina: Receptors = 24
    eyes: Literal[1, 2] = 1
    on_off: OnOffParameters = OnOffParameters()
    afferent: AfferentParameters = AfferentParameters()
    excitatory: ExcitatoryParameters = ExcitatoryParameters()
    inhibitory: InhibitoryParameters = InhibitoryParameters()
    lower_threshold: NonNegative = 0.1
    upper_threshold: Positive = 0.65
    settling_steps: Annotated[Whole, Field(le=10_000)] = 9

    def __post_init__(self) -> None:
        if self.lower_threshold >= self.upper_threshold:
            raise ValueError("lower_threshold should be below upper_threshold")

    @property
    def cortex_shape(self) -> tuple[int, int]:
        return (self.size, self.size) if isinstance(self.size, int) else self.size

    @property
    def retina_shape(self) -> tuple[int, int]:
        height, width = (side * self.retina / min(self.cortex_shape) for side in self.cortex_shape)
        return round(height), round(width)

    @property
    def scale(self) -> float:
        """k: lateral lengths are multiplied by it, and lateral rates divided by its square."""
        return min(self.cortex_shape) / FULL_SIZE

    @property
    def channels(self) -> int:
        return self.eyes * (2 if self.on_off.enabled else 1)

    @property
    def radii(self) -> tuple[float, float, float]:
        """Afferent, in receptors; excitatory and inhibitory, in cells of this cortex."""
        excitatory = max(self.scale * self.excitatory.radius, self.excitatory.least_radius)
        return self.afferent.radius, excitatory, self.scale * self.inhibitory.radius

    @property
    def weight_bytes(self) -> float:
        afferent, excitatory, inhibitory = ((2 * radius + 1) ** 2 for radius in self.radii)
        height, width = self.cortex_shape
        return 4 * height * width * (self.channels * afferent + excitatory + inhibitory)
