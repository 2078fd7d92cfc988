"""SLISSOM: a self-organizing map of spiking cells, which binds an object's cells by synchrony."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from laminar_torch.connections import Boundary, LocalField, normalise
from laminar_torch.dynamics import Recorder, StopRule, settle
from laminar_torch.errors import InputError
from laminar_torch.fused.wiring import WEAKEST
from laminar_torch.layers import SpikingCellParameters, SpikingCells, leaky_sum
from laminar_torch.models.fingerprints import is_built_of
from laminar_torch.models.learning import Plasticity
from laminar_torch.models.lissom.hebbian_map import PROJECTIONS, HebbianMap
from laminar_torch.models.scale import MM_PER_DEGREE, Scale
from laminar_torch.models.stepping import Viewing, is_tuned
from laminar_torch.parameters import Count, NonNegative, parameters
from laminar_torch.system.memory import require_memory


@parameters
class Synapses:
    gain: NonNegative  # γ
    decay: NonNegative  # λ, per step
    rate: NonNegative  # α


@parameters
class AfferentSynapses(Synapses):
    bias: NonNegative = 1.0  # of the first weights, to the 3×3 receptors below their cell
    noise: NonNegative = 0.65  # uniform from 0 to this, on every first weight
    headroom: NonNegative | None = 10.2  # how far above θ their sum can reach; eq. 6 has no limit
    root: bool = True  # eq. 7 prints the sum of squares without its root


@parameters
class ExcitatorySynapses(Synapses):
    radius: Annotated[float, Field(ge=0, le=64)] = 8


@parameters
class InhibitorySynapses(Synapses):
    scene_rate: NonNegative = 0.1  # α_i in a scene, once in every `settling_steps`


@parameters
class SlissomParameters:
    """The parameters of `Slissom`. The chapter gives no gain, decay or threshold.

    Args:
        size: The cells along a side of the retina, and of the cortex.
        afferent, excitatory, inhibitory: Each projection's `gain`, `decay` per step and `rate`.
        spiking: The cells' threshold.
        settling_steps: The steps for which a training image is shown.
        rate_window: The steps over which a firing rate is averaged.
    """

    size: Annotated[int, Field(ge=3, le=128)] = 11
    afferent: AfferentSynapses = AfferentSynapses(gain=1200.0, decay=3.0, rate=0.0101)
    excitatory: ExcitatorySynapses = ExcitatorySynapses(gain=29.8, decay=5.0, rate=0.0008)
    inhibitory: InhibitorySynapses = InhibitorySynapses(gain=10.9, decay=3.15, rate=0.001)
    spiking: SpikingCellParameters = SpikingCellParameters(threshold=1550.0, decay=0.0167)
    settling_steps: Count = 15
    rate_window: Annotated[Count, Field(le=1000)] = 24


class _Integrators(NamedTuple):
    afferent_trace: Tensor
    excitatory_trace: Tensor
    inhibitory_trace: Tensor
    fatigue: Tensor
    recent: Tensor
    inhibition: Tensor
    age: Tensor


class SlissomState(NamedTuple):
    """The activities of `Slissom`, as (batch, channel, height, width).

    Args:
        spikes: 0 or 1, with a channel for each step of this call.
        rate: V, the firing rate in spikes per step.
        afferent_trace, excitatory_trace, inhibitory_trace: The leaky sums ξ and η of spikes.
        fatigue: ϑ, the rise in each cell's threshold.
        recent: The spikes of the last `rate_window` steps, newest first.
        inhibition: Each sample's own inhibitory weights, as they have adapted.
        age: The steps since the scene began.
    """

    retina: Tensor
    spikes: Tensor
    rate: Tensor
    afferent_trace: Tensor
    excitatory_trace: Tensor
    inhibitory_trace: Tensor
    fatigue: Tensor
    recent: Tensor
    inhibition: Tensor
    age: Tensor
    converged: Tensor
    steps: Tensor


class Slissom(HebbianMap):
    """SLISSOM: a map of spiking cells, which binds the cells over one object by synchrony.

    It takes (B, 1, size, size) images, in which a receptor at 1 spikes at every step, and gives a
    `SlissomState`. In a scene that outlasts the settling steps, inhibition learns once in each
    further such span. Those weights belong to the state, so the model stays as it was
    (Miikkulainen, Bednar, Choe & Sirosh, eq. 6–7).
    """

    name = "slissom"
    Parameters, State = SlissomParameters, SlissomState
    params: SlissomParameters
    readouts = ("objects",)
    least_input = 0
    sheets, main_sheet = ("spikes",), "spikes"

    def __init__(self, params: SlissomParameters | None = None) -> None:
        super().__init__(params)
        size = self.params.size
        require_memory(64 * size**4, f"a {size}×{size} cortex", "lower model.size")
        field = functools.partial(LocalField, (size, size), (size, size), shape="square")
        self.afferent, self.inhibitory = field(size - 1), field(size - 1)
        self.excitatory = field(self.params.excitatory.radius)
        self.spiking = SpikingCells(self.params.spiking)

    @torch.no_grad()
    def initialise(self, seed: int) -> None:
        first, *seeds = np.random.SeedSequence(seed).generate_state(3).tolist()
        field, (dy, dx) = self.afferent, self.afferent.offsets()
        noise = np.random.default_rng(first).uniform(0, 1, field.weight.shape)
        values = self.params.afferent.noise * torch.from_numpy(noise)
        values += self.params.afferent.bias * (dy.abs().maximum(dx.abs()) <= 1)
        field.weight.copy_(values.to(field.weight).clamp(min=WEAKEST) * field.window())
        normalise([field], power=2)
        self.excitatory.initialise(seed=seeds[0])
        self.inhibitory.initialise(seed=seeds[1])

    @property
    def input_shape(self) -> tuple[int, int, int]:
        return 1, self.params.size, self.params.size

    @property
    def scale(self) -> Scale:
        """Its cells are shown the grey that just brings them to threshold."""
        source = "It has no hypercolumns. A field of 3 receptors stands for RF-LISSOM's, of 2 mm."
        afferent, weights = self.params.afferent, self.afferent.weight.sum((2, 3, 4))
        drive, threshold = afferent.gain * float(weights.median()), self.params.spiking.threshold
        grey = threshold * -math.expm1(-afferent.decay) / drive if drive else 0
        return Scale(MM_PER_DEGREE * 3 / 2, source, grey or 0.5)

    def firing(self, layer: str, sheets: Mapping[str, Tensor]) -> Tensor:
        """Spikes are given as their mean over the steps."""
        return sheets[layer].mean(-3, keepdim=True) if layer == "spikes" else sheets[layer].relu()

    @property
    def viewing_time(self) -> float:
        return 500

    @property
    def ending(self) -> int:
        return self.params.settling_steps

    def viewing(self, boundary: Boundary, stop: StopRule | None, steps: int | None) -> Viewing:
        if stop is not None:
            raise InputError("spiking never comes to rest; say how long with steps=, not stop=")
        return super().viewing(boundary, stop, steps)

    def begin(self, retina: Tensor) -> _Integrators:
        count, weight, silent = len(retina), self.inhibitory.weight, torch.zeros_like(retina)
        recent = silent.expand(-1, self.params.rate_window, -1, -1)
        age = torch.zeros(count, dtype=torch.int64, device=retina.device)
        return _Integrators(
            silent, silent, silent, silent, recent, weight.expand(count, *weight.shape), age
        )

    def step(self, now: _Integrators, retina: Tensor, boundary: Boundary) -> _Integrators:
        params = self.params
        afferent_trace = leaky_sum(now.afferent_trace, retina, params.afferent.decay)
        inhibition = (self.inhibitory.patches(now.inhibitory_trace) * now.inhibition).sum((3, 4, 5))
        total = (params.afferent.gain * self.afferent(afferent_trace)).clamp(max=self._ceiling)
        total = total.add(self.excitatory(now.excitatory_trace), alpha=params.excitatory.gain)
        total = total.sub(inhibition[:, None], alpha=params.inhibitory.gain)
        spikes, fatigue = self.spiking(total, now.fatigue)
        spikes = self.living("spikes", spikes)
        recent = torch.cat([spikes, now.recent[:, :-1]], 1)
        return _Integrators(
            afferent_trace,
            leaky_sum(now.excitatory_trace, spikes, params.excitatory.decay),
            leaky_sum(now.inhibitory_trace, spikes, params.inhibitory.decay),
            fatigue,
            recent,
            self._adapted(now.inhibition, recent.mean(1, keepdim=True), now.age),
            now.age + 1,
        )

    @property
    def _ceiling(self) -> float:
        """Of the afferent sum. Under it, a small object drives its cells as hard as a large one."""
        headroom = self.params.afferent.headroom
        return math.inf if headroom is None else self.spiking.params.threshold + headroom

    def _adapted(self, weights: Tensor, rate: Tensor, age: Tensor) -> Tensor:
        """Eq. 7 for each sample. Each sum is kept as it was, so a scaled pathway stays scaled."""
        span = self.params.settling_steps
        alpha = self.params.inhibitory.scene_rate * ((age > 0) & (age % span == 0))
        post = (alpha[:, None, None] * rate[:, 0])[..., None, None, None]
        grown = weights + post * self.inhibitory.patches(rate) * (weights > 0)
        before, after = (each.sum((3, 4, 5), keepdim=True) for each in (weights, grown))
        return (grown * (before / after.clamp(min=WEAKEST))).clamp(min=WEAKEST) * (weights > 0)

    def observe(self, now: _Integrators, retina: Tensor, boundary: Boundary) -> dict[str, Tensor]:
        sheets = dict(zip(now._fields[:4], now, strict=False))
        return sheets | {"spikes": now.recent[:, :1], "rate": now.recent.mean(1, keepdim=True)}

    def settled(self, start: Any, drive: Any, viewing: Viewing, compiled: Any) -> SlissomState:
        if not (drive.is_cpu and is_tuned(start, drive) and self._is_as_built()):
            return self.played(start, lambda time: drive, viewing, None, None)
        from laminar_torch.fused.cpu.slissom import spike

        params, steps = self.params, self._length(drive, viewing)
        synapses = [getattr(params, name) for name in PROJECTIONS]
        gains = [each.gain for each in synapses]
        kept = [math.exp(-each.decay) for each in (*synapses, self.spiking.params)]
        limits = self._ceiling, self.spiking.params.threshold, params.inhibitory.scene_rate
        state = [each.detach().numpy().copy() for each in start]
        spikes = np.zeros((len(drive), steps, *drive.shape[2:]), np.float32)
        constants = np.array([*gains, *kept, *limits], np.float32)
        fields = tuple(
            (each.weight.detach().contiguous().numpy(), each.top.numpy(), each.left.numpy())
            for each in (self.afferent, self.excitatory, self.inhibitory)
        )
        lit = drive.detach().contiguous().numpy()
        spike(fields, lit, constants, params.settling_steps, spikes, *state)
        final = _Integrators._make(map(torch.from_numpy, state))
        return _state(final, drive, torch.from_numpy(spikes))

    def _is_as_built(self) -> bool:
        """Whether the hand-written loop applies. A graph cannot hold weights in its state."""
        size = self.input_shape[1:]
        is_whole = all(each.sheet != "spikes" for each in self.effects.lesions)
        return (
            is_whole
            and is_built_of(self, _OWN_PARTS)
            and all(
                (field.source, field.target, field.edge) == (size, size, "clip")
                and field.weight.shape == (*size, 1, field.side, field.side)
                for field in self.fields.values()
            )
        )

    def played(
        self,
        start: Any,
        drive_at: Callable[[float], Any],
        viewing: Viewing,
        compiled: Any,
        recorder: Recorder | None,
    ) -> SlissomState:
        """It also keeps each step's spikes."""
        steps, boundary, train = self._length(start.fatigue, viewing), viewing.boundary, []

        def step(now: _Integrators, retina: Tensor) -> _Integrators:
            later = self.step(now, retina, boundary)
            train.append(later.recent[:, :1].clone())
            return later

        def observe(now: _Integrators, time: float) -> dict[str, Tensor]:
            return self.observe(now, drive_at(time), boundary)

        end = settle(step, start, steps=steps, inputs=drive_at, recorder=recorder, observe=observe)
        return _state(end.state, drive_at(steps - 1), torch.cat(train, 1))

    def _length(self, sheet: Tensor, viewing: Viewing) -> int:
        count, steps = len(sheet), viewing.span[1]
        size = 8 * (count * self.inhibitory.weight.numel() + steps * sheet.numel())
        require_memory(size, f"{count} scenes of {steps} steps", "show fewer, or for less long")
        return steps

    def plasticity(self) -> dict[str, Plasticity]:
        return self._plasticity(power=2, root=self.params.afferent.root)

    def coactivities(self, state: SlissomState, boundary: Boundary = "reflect") -> dict[str, Any]:
        return self._coactivities(state.retina, state.rate)

    def adjust(self, changes: Mapping[str, Any]) -> None:
        super().adjust(changes)
        self.excitatory.shrink(self.params.excitatory.radius)


_OWN_PARTS = {Slissom, LocalField, SpikingCells}


def _state(final: _Integrators, retina: Tensor, spikes: Tensor) -> SlissomState:
    steps, rate = torch.full_like(final.age, spikes.shape[1]), final.recent.mean(1, keepdim=True)
    return SlissomState(retina, spikes, rate, *final, steps < 0, steps)
