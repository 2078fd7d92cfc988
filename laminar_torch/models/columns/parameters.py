"""The parameters of the subplate model. The defaults are those of Grossberg & Seitz (2003)."""

import math
from typing import Annotated, Literal

from pydantic import Field

from laminar_torch.dynamics import Integration
from laminar_torch.layers import CentreSurroundParameters, HabituatingParameters
from laminar_torch.parameters import NonNegative, Positive, parameters

Side = Annotated[int, Field(ge=2, le=1024)]
Radius = Annotated[float, Field(ge=0, le=64)]


@parameters
class ShuntingRetinaParameters(CentreSurroundParameters):
    # Without it, the input is read as the OFF cells' own drive.
    off_inverts: bool = True


@parameters
class GatedLGNParameters(CentreSurroundParameters):
    feedback_gain: NonNegative = 10.0  # D, and E
    threshold: NonNegative = 0.3  # Γ


@parameters
class Bdnf:
    """J of eq. 12. It multiplies layer 4's conductances, as printed, or divides them."""

    level: Positive = 1.0
    reading: Literal["gain", "inverse"] = "gain"

    @property
    def release(self) -> float:
        return self.level if self.reading == "gain" else 1 / self.level


@parameters
class FirstWeights:
    """The tops of the uniform ranges that LGN weights start in, once a pathway is connected."""

    contra: NonNegative = 0.1
    later: NonNegative = 0.02  # the ipsilateral eye's, and ON cells'
    taught: NonNegative = 0.0  # to layers 4 and 6
    untaught: NonNegative = 0.05  # to them, if there is no subplate
    feedback: NonNegative = 1.0  # from the subplate; this one is not random


@parameters
class Pace:
    """Factors on the learning step, by the layer that owns the weights."""

    subplate: NonNegative = 1.0
    layer4: NonNegative = 1.0
    layer6: NonNegative = 1.0


@parameters
class ColumnsLearning:
    step: NonNegative = 1.0  # the Euler step of the weights to and from the LGN, per input
    pace: Pace = Pace()
    feedforward_rate: NonNegative = 0.25  # A of eq. 11, 15 and 23
    capacity: Positive = 5.0  # their B
    feedback_rate: NonNegative = 0.25  # eq. 7 and 24
    horizontal_rate: NonNegative = 0.01  # eq. 19, with a step of 1
    vertical_rate: NonNegative = 0.01  # eq. 25 and 26, likewise


@parameters
class ColumnsParameters:
    """The parameters of `Columns`, with the paper's values. Each layer's own are under its name.

    Args:
        size: The cells along a side of every sheet, or its (height, width).
        eyes, on_cells: Which LGN channels reach the cortex. The stages switch them on.
        interlaminar: Whether the connections 6-to-LGN, 6-to-4 and 4-to-2/3 carry signals.
        closed_eye: `contra` or `ipsi`, if one is closed.
        transmitter_speed: A factor on eq. 10, 13 and 21.
        bdnf: The `level` J of eq. 12, and its `reading`: as a `gain`, or as its `inverse`.
        lgn_radius, vertical_radius, horizontal_radius: The reach of those connections, in cells.
        first_weights: The tops of the ranges in which weights from the LGN start.
        learning: The rates of its laws.
        presentation: How long an input is shown, in model time.
    """

    size: Side | tuple[Side, Side] = 26
    eyes: Literal[1, 2] = 1
    on_cells: bool = False
    interlaminar: bool = False
    closed_eye: Literal["contra", "ipsi"] | None = None

    retina: ShuntingRetinaParameters = ShuntingRetinaParameters()
    lgn: GatedLGNParameters = GatedLGNParameters()
    subplate: HabituatingParameters = HabituatingParameters(
        present=True, recurrent_gain=20, link_gain=20, vertical_gain=0
    )
    layer4: HabituatingParameters = HabituatingParameters()
    layer6: HabituatingParameters = HabituatingParameters(vertical_gain=0)
    layer23: HabituatingParameters = HabituatingParameters(
        ceiling=10,
        centre_sigma=math.sqrt(2),
        surround_sigma=2 * math.sqrt(2),
        recurrent_gain=1,  # of the horizontal connections
        link_gain=10,
        vertical_gain=10,
        threshold=0.01,
        recovery=0.05,
        habituation=0.5,
    )
    transmitter_speed: NonNegative = 1.0
    bdnf: Bdnf = Bdnf()

    lgn_radius: Radius = 4.0
    vertical_radius: Radius = 4.0
    horizontal_radius: Radius = 12.0
    first_weights: FirstWeights = FirstWeights()
    learning: ColumnsLearning = ColumnsLearning()

    presentation: Positive = 1.0
    integration: Integration = Integration("exponential_euler", 0.025)

    @property
    def shape(self) -> tuple[int, int]:
        return (self.size, self.size) if isinstance(self.size, int) else self.size

    @property
    def connected(self) -> tuple[bool, ...]:
        """Which LGN channels reach the cortex: contra OFF, ipsi OFF, contra ON, ipsi ON."""
        both = self.eyes == 2
        return True, both, self.on_cells, both and self.on_cells

    @property
    def seeing(self) -> tuple[bool, ...]:
        """The connected channels whose eye is open."""
        eyes = ("contra", "ipsi") * 2
        return tuple(
            on and eye != self.closed_eye for on, eye in zip(self.connected, eyes, strict=True)
        )

    @property
    def weight_bytes(self) -> int:
        radii = (self.lgn_radius, 20), (self.vertical_radius, 2), (self.horizontal_radius, 1)
        taps = sum(count * (2 * int(radius) + 1) ** 2 for radius, count in radii)
        return 4 * taps * math.prod(self.shape)
