"""A laminar ring with synaptic and axonal delays (Yazdanbakhsh & Grossberg 2004)."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from laminar_torch.connections import Boundary, DelayedKernel
from laminar_torch.connections.borders import check_boundary
from laminar_torch.dynamics import DelayLine, Integration, Recorder, StopRule, settle
from laminar_torch.errors import InputError
from laminar_torch.layers import (
    RingLayer4,
    RingLayer4Parameters,
    RingLayer6,
    RingLayer6Parameters,
    RingLayer23,
    RingLayer23Parameters,
)
from laminar_torch.models.backends import call_obstacle, module_obstacle
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.inputs import (
    Input,
    at_start,
    check_retinal_images,
    continued,
    over_time,
    stop_rule,
)
from laminar_torch.parameters import NonNegative, Positive, overridden, parameters
from laminar_torch.system.memory import require_memory

# Each population's number of channels, in the order in which they are stacked.
POPULATIONS = {
    "layer6": 1,
    "layer4": 1,
    "layer4_interneurons": 1,
    "layer23": 1,
    "layer23_interneurons": 2,
}
# docs/synchrony.md gives each change's reason.
PRESETS: dict[str, dict[str, Any]] = {
    "printed": {},
    "repaired": {
        "prefactor": False,
        "lgn_gain": 0.2,
        "layer6": {"tau": 20},
        "layer4": {"subtractive": True, "tau": 20, "interneuron_tau": 7, "reach": 4},
        "layer23": {"floor": 0.7, "tau": 30, "interneuron_tau": 8},
    },
}
_SETTLED = StopRule()


@parameters
class Delays:
    synaptic: NonNegative = 1.0  # d_sy, in ms
    axonal: NonNegative = 2.0  # d_ax, in ms per cell


@parameters
class SynchronyParameters:
    size: Annotated[int, Field(ge=1, le=100_000)] = 40
    input: NonNegative = 5.0  # L, of `contour`
    lgn_gain: NonNegative = 1.0
    delays: Delays = Delays()
    prefactor: bool = True  # eq. 3's 1 / 2πσ²; without it a kernel's peak is 1
    coupled: bool = True  # otherwise each cell reads its own past in place of its neighbours'
    layer6: RingLayer6Parameters = RingLayer6Parameters()
    layer4: RingLayer4Parameters = RingLayer4Parameters()
    layer23: RingLayer23Parameters = RingLayer23Parameters()
    duration: Positive = 400.0  # of a call, in ms
    integration: Integration = Integration("euler", 0.2)

    def __post_init__(self) -> None:
        if self.integration.method == "rk4":
            raise ValueError("delayed signals hold for a step; use one of the Euler methods")

    @property
    def preset(self) -> str | None:
        """The preset that has exactly these values, if there is one."""
        paper = SynchronyParameters()
        return next((name for name in PRESETS if overridden(paper, PRESETS[name]) == self), None)


class Pasts(NamedTuple):
    """What is on its way, as (batch, time, channel, 1, cell), newest first."""

    synaptic: Tensor  # every population
    inhibitory: Tensor  # the output of layer 4's interneurons
    horizontal: Tensor  # the output of layer 2/3


class SynchronyState(NamedTuple):
    """Activities as (batch, channel, 1, cell), and then their `Pasts`."""

    layer6: Tensor
    layer4: Tensor
    layer4_interneurons: Tensor
    layer23: Tensor
    layer23_interneurons: Tensor  # left and right
    synaptic: Tensor
    inhibitory: Tensor
    horizontal: Tensor
    converged: Tensor
    steps: Tensor


class Synchrony(Circuit):
    """Layers 6, 4 and 2/3 of one row of cells, closed into a ring (eq. 1–6). It does not learn."""

    name = "synchrony"
    Parameters = SynchronyParameters
    params: SynchronyParameters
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

    def forward(
        self,
        images: Input,
        *,
        steps: int | None = None,
        boundary: Boundary = "wrap",
        initial: SynchronyState | None = None,
        stop: StopRule | None = None,
        recorder: Recorder | None = None,
    ) -> SynchronyState:
        """Shows (B, 1, 1, cell) LGN input for `params.duration`, from rest or from `initial`."""
        check_boundary(boundary)
        first, integration = self._lgn(at_start(images)), self.params.integration
        if steps is None and stop is None:
            steps = integration.steps(self.params.duration)
        rest = self._pasts(first[:, None].new_zeros(len(first), 1, 6, *first.shape[2:]))
        start = rest if initial is None else continued(rest, initial)
        # A movie's later frames may ask for gradients.
        fused = self.runs_fused(first, *start, obstacle=call_obstacle(images))
        final, converged, taken = settle(
            self._fused_step() if fused else self._step,
            start,
            stop_rule(stop or _SETTLED, steps, images),
            inputs=over_time(images, self._lgn),
            dt=integration.dt,
            recorder=recorder,
            observe=lambda now, time: _present(now),
            compiled=self.compile_step,
        )
        return SynchronyState(
            **_present(final), **final._asdict(), converged=converged, steps=taken
        )

    def _lgn(self, images: Tensor) -> Tensor:
        check_retinal_images(images, self.input_shape, self.like, least=0)
        return self.params.lgn_gain * images

    def _step(self, now: Pasts, lgn: Tensor) -> Pasts:
        six, four, _, two, flanks = _unstacked(self.synapse(now.synaptic)[:, 0].relu()).values()
        rates = (
            self.layer6(lgn, four, two),
            *self.layer4(lgn, six, self.surround(now.inhibitory)),
            *self.layer23(four, self.lobes(now.horizontal), flanks),
        )
        present = tuple(_unstacked(now.synaptic[:, 0]).values())
        later = self.params.integration.step(lambda _: rates, present)
        return Pasts(
            self.synapse.push(now.synaptic, torch.cat(later, 1)),
            self.surround.line.push(now.inhibitory, later[2].relu()),
            self.lobes.line.push(now.horizontal, later[3].relu()),
        )

    def _fused_step(self) -> Callable[[Pasts, Tensor], Pasts]:
        from laminar_torch.fused.synchrony import step

        six, four, two = self.layer6.params, self.layer4.params, self.layer23.params
        taus = six.tau, four.tau, four.interneuron_tau, two.tau, *[two.interneuron_tau] * 2
        gains = [six.layer4_gain, six.layer23_gain]
        gains += [four.layer6_gain, four.interneuron_gain, four.inhibition, four.mutual_inhibition]
        gains += [two.layer4_gain, two.horizontal_gain, two.inhibition, two.mutual_inhibition]
        lines = self.synapse, self.surround.line, self.lobes.line
        constants = (
            tuple((each.newer.numpy(), each.older.numpy(), each.share.numpy()) for each in lines),
            (self.surround.weight.numpy(), self.lobes.weight.numpy()),
            np.array([*gains, two.floor], np.float32),
            (self.params.integration.dt / np.array(taus)).astype(np.float32),
            four.subtractive,
        )

        def advance(now: Pasts, lgn: Tensor) -> Pasts:
            drive, *pasts = (each.detach().contiguous().numpy() for each in (lgn, *now))
            return Pasts._make(map(torch.from_numpy, step(tuple(pasts), drive, *constants)))

        return advance

    def fused_obstacle(self) -> str | None:
        if self.params.integration.method != "euler":
            return "it integrates by euler alone"
        parts = {RingLayer6, RingLayer4, RingLayer23, DelayLine, DelayedKernel}
        return module_obstacle(self, {Synchrony, *parts})


def _unstacked(stacked: Tensor) -> dict[str, Tensor]:
    return dict(zip(POPULATIONS, stacked.split(list(POPULATIONS.values()), -3), strict=True))


def _present(pasts: Pasts) -> dict[str, Tensor]:
    """A copy, so that a recording does not keep every past alive."""
    return _unstacked(pasts.synaptic[:, 0].clone())
