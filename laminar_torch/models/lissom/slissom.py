"""SLISSOM: a self-organizing map of spiking cells, which binds an object's cells by synchrony."""

import functools
import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from laminar_torch.connections import Boundary, LocalField, normalise
from laminar_torch.connections.borders import check_boundary
from laminar_torch.connections.local_field import WEAKEST
from laminar_torch.dynamics import Recorder, StopRule, settle
from laminar_torch.errors import InputError
from laminar_torch.layers import SpikingCellParameters, SpikingCells, leaky_sum
from laminar_torch.models.backends import call_obstacle, module_obstacle
from laminar_torch.models.circuit import Plasticity
from laminar_torch.models.inputs import Input, at_start, check_retinal_images, continued, over_time
from laminar_torch.models.lissom.hebbian_map import PROJECTIONS, HebbianMap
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
    noise: NonNegative = 0.65  # uniform within ± this, on every first weight
    root: bool = True  # eq. 7 prints the sum of squares without its root


@parameters
class ExcitatorySynapses(Synapses):
    radius: Annotated[float, Field(ge=0, le=64)] = 8


@parameters
class InhibitorySynapses(Synapses):
    scene_rate: NonNegative = 0.1  # α_i at every step that follows the settling steps


@parameters
class SlissomParameters:
    """The chapter gives no gain, decay or threshold, nor α_a and α_E."""

    size: Annotated[int, Field(ge=3, le=128)] = 11  # of the retina and of the cortex
    afferent: AfferentSynapses = AfferentSynapses(gain=2.0, decay=3.0, rate=0.01)
    excitatory: ExcitatorySynapses = ExcitatorySynapses(gain=3.6, decay=3.0, rate=0.01)
    inhibitory: InhibitorySynapses = InhibitorySynapses(gain=1.2, decay=1.5, rate=0.001)
    spiking: SpikingCellParameters = SpikingCellParameters()
    settling_steps: Count = 15
    rate_window: Annotated[Count, Field(le=1000)] = 10  # the steps that a firing rate averages


class _Integrators(NamedTuple):
    afferent_trace: Tensor
    excitatory_trace: Tensor
    inhibitory_trace: Tensor
    fatigue: Tensor
    recent: Tensor
    inhibition: Tensor
    age: Tensor


class SlissomState(NamedTuple):
    """Sheets as (batch, channel, height, width)."""

    retina: Tensor
    spikes: Tensor  # a channel for each step of this call
    rate: Tensor  # V
    afferent_trace: Tensor  # ξ
    excitatory_trace: Tensor  # η, as the excitatory synapses sum it
    inhibitory_trace: Tensor
    fatigue: Tensor  # ϑ
    recent: Tensor  # the spikes of the last `rate_window` steps, newest first
    inhibition: Tensor  # each sample's own inhibitory weights, as they have adapted
    age: Tensor  # steps since the scene began
    converged: Tensor
    steps: Tensor


class Slissom(HebbianMap):
    """σ = γ_a·Σξμ + γ_e·ΣηE − γ_i·ΣηI, on leaky sums of spikes (eq. 6).

    Once a scene has outlasted the settling steps, inhibition learns at every step (eq. 7). Those
    weights belong to the state, so the model stays as it was.
    """

    name = "slissom"
    Parameters = SlissomParameters
    params: SlissomParameters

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
        noise = np.random.default_rng(first).uniform(-1, 1, field.weight.shape)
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
    def viewing_time(self) -> float:
        return 500

    def forward(
        self,
        images: Input,
        *,
        steps: int | None = None,
        boundary: Boundary = "reflect",
        initial: SlissomState | None = None,
        stop: StopRule | None = None,
        recorder: Recorder | None = None,
    ) -> SlissomState:
        """Shows (B, 1, size, size) images for `steps`; a receptor at 1 spikes at every step."""
        check_boundary(boundary)
        if stop is not None:
            raise InputError("spiking never comes to rest; say how long with steps=, not stop=")
        first = self._retina(at_start(images))
        rule = StopRule().fixed(self.params.settling_steps if steps is None else steps)
        start = self._rest(first, rule.max_steps)
        start = start if initial is None else continued(start, initial)
        obstacle = call_obstacle(images, recorder=recorder)
        retina_at = over_time(images, self._retina)
        if self.runs_fused(first, obstacle=obstacle):
            final, spikes = self._spike_fused(first, start, rule.max_steps)
        else:
            train: list[Tensor] = []

            def step(now: _Integrators, retina: Tensor) -> _Integrators:
                later = advance(now, retina)
                train.append(later.recent[:, :1].clone())
                return later

            advance = torch.compile(self._step, fullgraph=True) if self.compile_step else self._step
            final = settle(step, start, rule, inputs=retina_at, recorder=recorder, observe=_seen)[0]
            spikes = torch.cat(train, 1)
        taken = torch.full_like(final.age, rule.max_steps)
        rate = final.recent.mean(1, keepdim=True)
        return SlissomState(retina_at(rule.max_steps - 1), spikes, rate, *final, taken < 0, taken)

    def _retina(self, images: Tensor) -> Tensor:
        check_retinal_images(images, self.input_shape, self.afferent.weight, least=0)
        return images

    def _rest(self, retina: Tensor, steps: int) -> _Integrators:
        count, weight, silent = len(retina), self.inhibitory.weight, torch.zeros_like(retina)
        size = 8 * (count * weight.numel() + steps * retina.numel())
        require_memory(size, f"{count} scenes of {steps} steps", "show fewer, or for less long")
        recent = silent.expand(-1, self.params.rate_window, -1, -1)
        age = torch.zeros(count, dtype=torch.int64, device=retina.device)
        return _Integrators(
            silent, silent, silent, silent, recent, weight.expand(count, *weight.shape), age
        )

    def _step(self, now: _Integrators, retina: Tensor) -> _Integrators:
        params = self.params
        afferent_trace = leaky_sum(now.afferent_trace, retina, params.afferent.decay)
        inhibition = (self.inhibitory.patches(now.inhibitory_trace) * now.inhibition).sum((3, 4, 5))
        total = params.afferent.gain * self.afferent(afferent_trace)
        total = total.add(self.excitatory(now.excitatory_trace), alpha=params.excitatory.gain)
        total = total.sub(inhibition[:, None], alpha=params.inhibitory.gain)
        spikes, fatigue = self.spiking(total, now.fatigue)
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

    def _adapted(self, weights: Tensor, rate: Tensor, age: Tensor) -> Tensor:
        """Eq. 7 for each sample. Each sum is kept as it was, so a scaled pathway stays scaled."""
        alpha = self.params.inhibitory.scene_rate * (age >= self.params.settling_steps)
        post = (alpha[:, None, None] * rate[:, 0])[..., None, None, None]
        grown = weights + post * self.inhibitory.patches(rate) * (weights > 0)
        before, after = (each.sum((3, 4, 5), keepdim=True) for each in (weights, grown))
        return (grown * (before / after.clamp(min=WEAKEST))).clamp(min=WEAKEST) * (weights > 0)

    def _spike_fused(
        self, retina: Tensor, start: _Integrators, steps: int
    ) -> tuple[_Integrators, Tensor]:
        from laminar_torch.fused.slissom import spike

        params, shape = self.params, self.input_shape[1:]
        synapses = [getattr(params, name) for name in PROJECTIONS]
        gains = [each.gain for each in synapses]
        kept = [math.exp(-each.decay) for each in (*synapses, self.spiking.params)]
        limits = self.spiking.params.threshold, params.inhibitory.scene_rate
        state = [each.detach().numpy().copy() for each in start]
        spikes = np.zeros((len(retina), steps, *shape), np.float32)
        constants = np.array([*gains, *kept, *limits], np.float32)
        arrays, lit = self._arrays(retina, shape), retina.detach().contiguous().numpy()
        spike(arrays, lit, constants, params.settling_steps, spikes, *state)
        return _Integrators._make(map(torch.from_numpy, state)), torch.from_numpy(spikes)

    def fused_obstacle(self) -> str | None:
        return module_obstacle(self, {Slissom, LocalField, SpikingCells})

    def plasticity(self) -> dict[str, Plasticity]:
        return self._plasticity(power=2, root=self.params.afferent.root)

    def coactivities(self, state: SlissomState, boundary: Boundary = "reflect") -> dict[str, Any]:
        return self._coactivities(state.retina, state.rate)

    def adjust(self, changes: Mapping[str, Any]) -> None:
        super().adjust(changes)
        self.excitatory.shrink(self.params.excitatory.radius)


def _seen(now: _Integrators, time: float) -> dict[str, Tensor]:
    """What a recorder may keep: the sheets."""
    sheets = dict(zip(now._fields[:4], now, strict=False))
    return sheets | {"spikes": now.recent[:, :1].clone(), "rate": now.recent.mean(1, keepdim=True)}
