"""GCAL (Stevens, Law, Antolík & Bednar 2013): gain control, adaptation and lateral connections."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from laminar_torch.connections import Boundary, LocalField, Thresholds
from laminar_torch.layers import OnOffLGN, OnOffLGNParameters
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.learning import Plasticity
from laminar_torch.models.scale import MM_PER_DEGREE, Scale
from laminar_torch.optim import Homeostasis, NormalisedHebbian
from laminar_torch.parameters import Count, NonNegative, Positive, parameters

RECEPTORS = 24  # to a unit of length
FIELDS = "afferent", "excitatory", "inhibitory"


@parameters
class Projection:
    """Lengths are in the paper's units. The rate is shared among a field's connections."""

    gain: NonNegative
    radius: Annotated[float, Field(ge=0.05, le=2)]
    sigma: Positive  # of the first weights
    rate: NonNegative


@parameters
class ThresholdParameters:
    initial: float = 0.2
    rate: NonNegative = 0.01  # λ; the models L and GCL have 0
    target: NonNegative = 0.024  # μ
    smoothing: Annotated[float, Field(ge=0, lt=1)] = 0.991  # β


@parameters
class GcalParameters:
    """The parameters of `Gcal`. The cortex's lengths are in the paper's units, of 24 pixels.

    Args:
        size: The cells along a side of the cortex. The paper has 147.
        area: The length of that side. The paper has 1.5.
        afferent, excitatory, inhibitory: Each projection's `gain`, `radius`, first `sigma` and
            learning `rate`.
        threshold: Its `initial` value, and the `rate`, `target` and `smoothing` of `Homeostasis`.
        settling_steps: The steps of a call.
    """

    size: Annotated[int, Field(ge=4, le=4096)] = 49
    area: Annotated[float, Field(ge=0.25, le=32)] = 1.0
    lgn: OnOffLGNParameters = OnOffLGNParameters()
    afferent: Projection = Projection(1.5, 0.27083, 0.27083, 0.1)
    excitatory: Projection = Projection(1.7, 0.104, 0.025, 0.0)
    inhibitory: Projection = Projection(1.4, 0.22917, 0.075, 0.3)
    threshold: ThresholdParameters = ThresholdParameters()
    settling_steps: Annotated[Count, Field(le=10_000)] = 16


class _Drive(NamedTuple):
    lgn: Tensor
    afferent: Tensor


class GcalState(NamedTuple):
    """The activities of `Gcal`, as (batch, channel, height, width).

    Args:
        lgn: The ON and OFF sheets.
        afferent: The input from the LGN, before any threshold.
        activity: The cortex's response.
    """

    lgn: Tensor
    afferent: Tensor
    activity: Tensor
    converged: Tensor
    steps: Tensor


class Gcal(Circuit):
    """GCAL: an LGN with gain control, under one sheet whose cells adapt their thresholds.

    It takes (B, 1, h, w) luminance of `input_shape`, which reaches beyond every cell's field. It
    settles from rest for a fixed number of steps, and gives a `GcalState` (Stevens, Law, Antolík &
    Bednar 2013).
    """

    name = "gcal"
    Parameters, State = GcalParameters, GcalState
    params: GcalParameters
    pathways = {name: (name,) for name in FIELDS}
    adjustable = frozenset(f"{name}.rate" for name in (*FIELDS, "threshold"))

    def __init__(self, params: GcalParameters | None = None) -> None:
        super().__init__(params)
        params = self.params
        cortex, radius = (params.size,) * 2, RECEPTORS * params.afferent.radius
        lgn = (round(RECEPTORS * params.area) + 2 * math.ceil(radius),) * 2
        self.density = params.size / params.area
        self.lgn = OnOffLGN(params.lgn)
        self.afferent = LocalField(lgn, cortex, radius, 2, margin=math.ceil(radius))
        self.excitatory = LocalField(cortex, cortex, self.density * params.excitatory.radius)
        self.inhibitory = LocalField(cortex, cortex, self.density * params.inhibitory.radius)
        self.threshold = Thresholds((1, *cortex), params.threshold.initial)

    def initialise(self, seed: int) -> None:
        seeds = np.random.SeedSequence(seed).generate_state(3).tolist()
        for name, own in zip(FIELDS, seeds, strict=True):
            field, given = getattr(self, name), getattr(self.params, name)
            width = math.sqrt(2) * given.sigma * field.radius / given.radius
            field.initialise(width, own, noisy=name != "excitatory")

    @property
    def input_shape(self) -> tuple[int, int, int]:
        side = self.afferent.source[0] + 2 * self.lgn.margin
        return 1, side, side

    @property
    def ending(self) -> int:
        return self.params.settling_steps

    def sense(self, images: Tensor, boundary: Boundary) -> _Drive:
        lgn = self.lgn(images)
        return _Drive(lgn, self.params.afferent.gain * self.afferent(lgn))

    def begin(self, drive: _Drive) -> Tensor:
        return torch.zeros_like(drive.afferent)

    def step(self, now: Tensor, drive: _Drive, boundary: Boundary) -> Tensor:
        total = self.threshold(drive.afferent + self.params.excitatory.gain * self.excitatory(now))
        return (total - self.params.inhibitory.gain * self.inhibitory(now, mask=total > 0)).relu()

    def finish(self, now: Tensor, drive: _Drive, boundary: Boundary) -> dict[str, Tensor]:
        return drive._asdict() | {"activity": now}

    def probe(self, images: Tensor) -> Tensor:
        """The afferent input, on which the paper measures its maps."""
        return self(images, steps=1).afferent

    def learning_rates(self) -> dict[str, float]:
        taps = {name: math.pi * getattr(self, name).radius ** 2 for name in FIELDS}
        rates = {name: getattr(self.params, name).rate / taps[name] for name in FIELDS}
        return rates | {"threshold": self.params.threshold.rate}

    def plasticity(self) -> dict[str, Plasticity]:
        rates, own = self.learning_rates(), self.params.threshold
        groups = [{"params": [getattr(self, name)], "lr": rates[name]} for name in FIELDS]
        laws: dict[str, Any] = dict.fromkeys(FIELDS, NormalisedHebbian(groups, 0))
        laws["threshold"] = Homeostasis(
            [self.threshold.weight], own.rate, own.target, own.smoothing
        )
        return {name: Plasticity(getattr(self, name).weight, law) for name, law in laws.items()}

    def coactivities(self, state: GcalState, boundary: Boundary = "reflect") -> dict[str, Any]:
        seen = dict.fromkeys((*FIELDS, "threshold"), state.activity) | {"afferent": state.lgn}
        return {k: getattr(self, k).statistics(pre, state.activity) for k, pre in seen.items()}

    def kernels(self) -> dict[str, Tensor]:
        return {k: getattr(self, k).weight.detach().clone() for k in (*FIELDS, "threshold")}

    def long_range(self, layer: str) -> LocalField | None:
        return self.inhibitory if layer == "activity" else None

    @property
    def scale(self) -> Scale:
        return Scale(RECEPTORS * MM_PER_DEGREE / 4, "Its paper's unit of length is 4 mm of cortex.")
