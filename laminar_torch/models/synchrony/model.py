"""A laminar ring with synaptic and axonal delays (Yazdanbakhsh & Grossberg 2004)."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from laminar_torch.connections import Boundary, DelayedKernel
from laminar_torch.dynamics import DelayLine, Integration, Recorder
from laminar_torch.errors import InputError
from laminar_torch.layers import (
    RingLayer4,
    RingLayer4Parameters,
    RingLayer6,
    RingLayer6Parameters,
    RingLayer23,
    RingLayer23Parameters,
)
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.scale import MM_PER_DEGREE, Scale
from laminar_torch.parameters import NonNegative, Positive, parameters
from laminar_torch.system.memory import require_memory

# Each population's number of channels, in the order in which they are stacked.
POPULATIONS = {
    "layer6": 1,
    "layer4": 1,
    "layer4_interneurons": 1,
    "layer23": 1,
    "layer23_interneurons": 2,
}


@parameters
class Delays:
    synaptic: NonNegative = 1.0  # d_sy, in ms
    axonal: NonNegative = 2.0  # d_ax, in ms per cell


@parameters
class SynchronyParameters:
    """The parameters of `Synchrony`, with the paper's values. Each layer's own are under its name.

    Args:
        size: The columns in the ring.
        input: L, the strength of a `contour`.
        lgn_gain: A factor on any input.
        delays: The `synaptic` delay in ms, and the `axonal` one in ms per cell.
        prefactor: Whether kernels have eq. 3's factor of 1 / 2πσ². Without it their peak is 1.
        coupled: Otherwise each cell reads its own past in place of its neighbours'.
        duration: The length of a call, in ms.
    """

    size: Annotated[int, Field(ge=1, le=100_000)] = 40
    input: NonNegative = 5.0
    lgn_gain: NonNegative = 1.0
    delays: Delays = Delays()
    prefactor: bool = True
    coupled: bool = True
    layer6: RingLayer6Parameters = RingLayer6Parameters()
    layer4: RingLayer4Parameters = RingLayer4Parameters()
    layer23: RingLayer23Parameters = RingLayer23Parameters()
    duration: Positive = 400.0
    integration: Integration = Integration("euler", 0.2)

    def __post_init__(self) -> None:
        if self.integration.method == "rk4":
            raise ValueError("delayed signals hold for a step; use one of the Euler methods")


class Pasts(NamedTuple):
    """What is on its way, as (batch, time, channel, 1, cell), newest first."""

    synaptic: Tensor  # every population
    inhibitory: Tensor  # the output of layer 4's interneurons
    horizontal: Tensor  # the output of layer 2/3


class SynchronyState(NamedTuple):
    """The activities of `Synchrony`, as (batch, channel, 1, cell).

    Args:
        layer23_interneurons: The left and the right ones.
        synaptic, inhibitory, horizontal: The signals on their way, as (batch, time, channel, 1,
            cell), newest first.
    """

    layer6: Tensor
    layer4: Tensor
    layer4_interneurons: Tensor
    layer23: Tensor
    layer23_interneurons: Tensor
    synaptic: Tensor
    inhibitory: Tensor
    horizontal: Tensor
    converged: Tensor
    steps: Tensor


class Synchrony(Circuit):
    """Layers 6, 4 and 2/3 of one row of cells, closed into a ring, with delays. It does not learn.

    A call shows (B, 1, 1, cells) LGN input for `params.duration`, and gives a `SynchronyState`
    (Yazdanbakhsh & Grossberg 2004, eq. 1–6).
    """

    name = "synchrony"
    Parameters, State = SynchronyParameters, SynchronyState
    params: SynchronyParameters
    least_input = 0
    sheets, main_sheet = tuple(POPULATIONS), "layer23"
    pathways = {
        "horizontal": ("layer23.horizontal_gain",),
        "layer23_to_layer6": ("layer6.layer23_gain",),
        "layer4_to_layer6": ("layer6.layer4_gain",),
        "layer6_to_layer4": ("layer4.layer6_gain",),
        "layer4_to_layer23": ("layer23.layer4_gain",),
        "layer4_inhibition": ("layer4.inhibition",),
        "layer4_mutual_inhibition": ("layer4.mutual_inhibition",),
        "layer23_inhibition": ("layer23.inhibition",),
    }

    def __init__(self, params: SynchronyParameters | None = None) -> None:
        super().__init__(params)
        params, delays, dt = self.params, self.params.delays, self.params.integration.dt
        self.layer6, self.layer4 = RingLayer6(params.layer6), RingLayer4(params.layer4)
        self.layer23 = RingLayer23(params.layer23)
        self.synapse = DelayLine([delays.synaptic], dt)
        timing = delays.synaptic, delays.axonal, dt
        surround, both = self._gaussian(params.layer4), self._gaussian(params.layer23)
        side = torch.arange(both.shape[-1]) - params.layer23.reach
        lobes = torch.cat([both * (side <= 0), both * (side >= 0)])
        self.surround = DelayedKernel(surround, *timing, coupled=params.coupled)
        self.lobes = DelayedKernel(lobes, *timing, coupled=params.coupled)

    def _gaussian(self, layer: RingLayer4Parameters | RingLayer23Parameters) -> Tensor:
        """Eq. 3."""
        offsets = torch.arange(-layer.reach, layer.reach + 1, dtype=torch.float64)
        scale = 2 * math.pi * layer.sigma**2 if self.params.prefactor else 1
        return (-0.5 * (offsets / layer.sigma) ** 2).exp().view(1, 1, 1, -1) / scale

    @property
    def input_shape(self) -> tuple[int, int, int]:
        return 1, 1, self.params.size

    @property
    def scale(self) -> Scale:
        source = "A cell is a hypercolumn of 1 mm, and time is in ms, as its paper has them."
        return Scale(MM_PER_DEGREE, source, self.params.input / 2 or 0.5, milliseconds=1.0)

    @property
    def cortical_layers(self) -> Sequence[str]:
        return "layer23", "layer4", "layer6"

    def contour(self, strength: float | None = None, gap: Iterable[int] = ()) -> Tensor:
        """A (1, 1, cell) input of `params.input`, or of `strength`, but 0 at the cells of `gap`."""
        gap, size = list(gap), self.params.size
        if not all(0 <= cell < size for cell in gap):
            raise InputError(f"expected a gap among the cells 0 to {size - 1}")
        lgn = self.like.new_full((1, 1, size), self.params.input if strength is None else strength)
        lgn[..., gap] = 0
        return lgn

    def random_start(self, seeds: Iterable[int]) -> SynchronyState:
        """The paper's start, a sample per seed: each activity was constant, from 0.2 to 0.8."""
        shape = sum(POPULATIONS.values()), 1, self.params.size
        draws = np.array([np.random.default_rng(seed).uniform(0.2, 0.8, shape) for seed in seeds])
        return self.start_after(_unstacked(torch.from_numpy(draws).to(self.like)[None]))

    def start_after(self, history: Mapping[str, Tensor] | Recorder) -> SynchronyState:
        """The state after each population's (time, batch, channel, 1, cell) course, by step."""
        stacked = torch.cat([history[name] for name in POPULATIONS], 2).transpose(0, 1)
        none = torch.zeros(len(stacked), dtype=torch.int64, device=stacked.device)
        pasts = self._pasts(stacked)
        return SynchronyState(**_present(pasts), **pasts._asdict(), converged=none > 0, steps=none)

    def _pasts(self, history: Tensor) -> Pasts:
        lengths = sum(each.length for each in (self.surround.line, self.lobes.line))
        size = 12 * len(history) * self.params.size * (lengths + 6 * self.synapse.length)
        require_memory(size, "the signals under way", "shorten the delays, or raise integration.dt")
        sent = _unstacked(history.relu())
        return Pasts(
            self.synapse.start(history),
            self.surround.line.start(sent["layer4_interneurons"]),
            self.lobes.line.start(sent["layer23"]),
        )

    @property
    def ending(self) -> int:
        return self.steps_in(self.params.duration)

    def sense(self, images: Tensor, boundary: Boundary) -> Tensor:
        return self.params.lgn_gain * images

    def begin(self, lgn: Tensor) -> Pasts:
        return self._pasts(lgn.new_zeros(len(lgn), 1, sum(POPULATIONS.values()), *lgn.shape[2:]))

    def step(self, now: Pasts, lgn: Tensor, boundary: Boundary) -> Pasts:
        six, four, _, two, flanks = _unstacked(self.synapse(now.synaptic)[:, 0].relu()).values()
        rates = (
            self.layer6(lgn, four, two),
            *self.layer4(lgn, six, self.surround(now.inhibitory)),
            *self.layer23(four, self.lobes(now.horizontal), flanks),
        )
        present = tuple(_unstacked(now.synaptic[:, 0]).values())
        later = self.params.integration.step(lambda _: rates, present)
        later = tuple(map(self.living, POPULATIONS, later))
        return Pasts(
            self.synapse.push(now.synaptic, torch.cat(later, 1)),
            self.surround.line.push(now.inhibitory, later[2].relu()),
            self.lobes.line.push(now.horizontal, later[3].relu()),
        )

    def finish(self, now: Pasts, lgn: Tensor, boundary: Boundary) -> dict[str, Tensor]:
        return _present(now) | now._asdict()

    def observe(self, now: Pasts, lgn: Tensor, boundary: Boundary) -> dict[str, Tensor]:
        return _present(now)


def _unstacked(stacked: Tensor) -> dict[str, Tensor]:
    return dict(zip(POPULATIONS, stacked.split(list(POPULATIONS.values()), -3), strict=True))


def _present(pasts: Pasts) -> dict[str, Tensor]:
    return _unstacked(pasts.synaptic[:, 0])
