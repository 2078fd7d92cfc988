"""RF-LISSOM: a laterally connected sheet whose every cell learns its own weights."""

import copy
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from laminar_torch.connections import Boundary, LocalField
from laminar_torch.connections.borders import check_boundary
from laminar_torch.dynamics import Recorder, StopRule, settle
from laminar_torch.errors import InputError
from laminar_torch.layers import OnOff
from laminar_torch.models.backends import call_obstacle, module_obstacle
from laminar_torch.models.circuit import Circuit, Plasticity
from laminar_torch.models.inputs import (
    Input,
    at_start,
    check_retinal_images,
    continued,
    over_time,
)
from laminar_torch.models.lissom.hebbian_map import PROJECTIONS, HebbianMap
from laminar_torch.models.lissom.parameters import LissomParameters
from laminar_torch.system.memory import require_memory

_SETTLED = StopRule()


class _Sheet(NamedTuple):
    activity: Tensor


class LissomState(NamedTuple):
    """Sheets as (batch, channel, height, width)."""

    retina: Tensor  # ξ: a channel per eye, or its ON and OFF channels
    afferent: Tensor  # Σξμ, before any threshold
    activity: Tensor  # η
    converged: Tensor
    steps: Tensor


class Lissom(HebbianMap):
    """η = σ(Σξμ + γ_e·ΣEη − γ_i·ΣIη), for a fixed number of steps (eq. 1–2)."""

    name = "lissom"
    Parameters = LissomParameters
    params: LissomParameters
    adjustable = HebbianMap.adjustable.union(
        ("lower_threshold", "upper_threshold", "settling_steps", "prune"),
        (f"{name}.gain" for name in PROJECTIONS),
    )
    alive: Tensor  # 0 at lesioned cells
    sighted: Tensor  # 0 at the receptors of a scotoma

    def __init__(self, params: LissomParameters | None = None) -> None:
        """The weights are 0 until `initialise`, which `build` calls."""
        super().__init__(params)
        params = self.params
        cortex, retina, radii = params.cortex_shape, params.retina_shape, params.radii
        require_memory(params.weight_bytes, f"a {cortex[0]}×{cortex[1]} cortex", "lower model.size")
        self.on_off = OnOff(params.on_off)
        self.afferent = LocalField(
            retina, cortex, radii[0], params.channels, shape=params.afferent.shape
        )
        self.excitatory = LocalField(cortex, cortex, radii[1])
        self.inhibitory = LocalField(cortex, cortex, radii[2])
        self.register_buffer("alive", torch.ones(cortex))
        self.register_buffer("sighted", torch.ones(retina))

    def initialise(self, seed: int) -> None:
        params, seeds = self.params, np.random.SeedSequence(seed).generate_state(3).tolist()
        self.afferent.initialise(None, seeds[0], params.afferent.power)
        for name, own_seed in zip(PROJECTIONS[1:], seeds[1:], strict=True):
            width = getattr(params, name).initial_width
            getattr(self, name).initialise(width and width * params.scale, own_seed)

    @property
    def input_shape(self) -> tuple[int, int, int]:
        return self.params.eyes, *self.params.retina_shape

    def forward(
        self,
        images: Input,
        *,
        steps: int | None = None,
        boundary: Boundary = "reflect",
        initial: LissomState | None = None,
        stop: StopRule | None = None,
        recorder: Recorder | None = None,
    ) -> LissomState:
        """Settles on (B, eyes, h, w) images of `input_shape`. One channel is shown to both eyes.

        It takes `params.settling_steps`, unless `steps` or `stop` says otherwise. `steps=0` gives
        the first response, of eq. 1. `boundary` is for the ON/OFF front end.
        """
        check_boundary(boundary)
        retina = self._retina(at_start(images), boundary)
        if steps is None and stop is None:
            steps = self.params.settling_steps
        rule = stop or _SETTLED
        if steps not in (None, 0) and (stop or not isinstance(steps, int) or steps < 0):
            rule = rule.fixed(steps)
        obstacle = call_obstacle(images, recorder=recorder, stop=stop, initial=initial)
        if self.runs_fused(retina, obstacle=obstacle):
            return self._settle_fused(retina, int(steps or 0))
        drive = self._drive(retina)
        start = _Sheet(self._squash(drive))
        start = start if initial is None else continued(start, initial)
        if steps == 0:
            none = torch.zeros(len(drive), dtype=torch.int64, device=drive.device)
            return LissomState(retina, drive, start.activity, none > 0, none)
        rule = rule if steps is None else rule.fixed(steps)
        retina_at = over_time(images, partial(self._retina, boundary=boundary))
        drive_at = (lambda t: self._drive(retina_at(t))) if callable(images) else (lambda t: drive)
        final, converged, taken = settle(
            self._step, start, rule, inputs=drive_at, recorder=recorder, compiled=self.compile_step
        )
        end = rule.max_steps - 1
        return LissomState(retina_at(end), drive_at(end), final.activity, converged, taken)

    def probe(self, images: Tensor) -> Tensor:
        """The afferent input, which maps are measured on, as thresholds would hide weak tuning."""
        return self(images, steps=0).afferent

    def _retina(self, images: Any, boundary: Boundary) -> Tensor:
        check_retinal_images(images, self.input_shape, self.sighted)
        copies = self.params.eyes // images.shape[1]
        if self.params.on_off.enabled:
            images = self.on_off(images, boundary)
        return (images if copies == 1 else images.repeat(1, copies, 1, 1)) * self.sighted

    def _drive(self, retina: Tensor) -> Tensor:
        return self.params.afferent.gain * self.afferent(retina)

    def _squash(self, total: Tensor) -> Tensor:
        """σ, the piecewise linear sigmoid."""
        lower, upper = self.params.lower_threshold, self.params.upper_threshold
        return ((total - lower) / (upper - lower)).clamp(0, 1) * self.alive

    def _step(self, now: _Sheet, drive: Tensor) -> _Sheet:
        total = drive.add(self.excitatory(now.activity), alpha=self.params.excitatory.gain)
        total = total.sub(self.inhibitory(now.activity), alpha=self.params.inhibitory.gain)
        return _Sheet(self._squash(total))

    def _settle_fused(self, retina: Tensor, steps: int) -> LissomState:
        from laminar_torch.fused.lissom import settle

        params, alive = self.params, self.alive.numpy()
        gains = [getattr(params, name).gain for name in PROJECTIONS]
        gains += [params.lower_threshold, params.upper_threshold]
        lit, constants = retina.detach().contiguous().numpy(), np.array(gains, np.float32)
        job = self._arrays(retina, alive.shape), lit, alive, constants, steps
        drive, activity, change = settle(*job, torch.get_num_threads())
        results = (
            drive,
            activity,
            (change < _SETTLED.tolerance) & (steps > 0),
            np.full(len(drive), steps),
        )
        return LissomState(retina, *map(torch.from_numpy, results))

    def fused_obstacle(self) -> str | None:
        return module_obstacle(self, {Lissom, LocalField}, skipped=self.on_off)

    def plasticity(self) -> dict[str, Plasticity]:
        return self._plasticity(power=self.params.afferent.power)

    def learning_rates(self) -> dict[str, float]:
        rates = super().learning_rates()
        return rates | {name: rates[name] / self.params.scale**2 for name in PROJECTIONS[1:]}

    def coactivities(self, state: LissomState, boundary: Boundary = "reflect") -> dict[str, Any]:
        return self._coactivities(state.retina.relu(), state.activity)

    def adjust(self, changes: Mapping[str, Any]) -> None:
        """Also takes `prune`: inhibitory weights below it, as stated for size 192, are removed."""
        super().adjust(changes)
        self.excitatory.shrink(self.params.radii[1])
        if changes.get("prune"):
            self.inhibitory.prune(changes["prune"] / self.params.scale**2)

    @classmethod
    def adjusted(cls, params: Any, changes: Mapping[str, Any]) -> Any:
        changes = dict(changes)
        if not 0 <= changes.pop("prune", 0) < 1:
            raise InputError("prune should be a weight between 0 and 1")
        return super().adjusted(params, changes)

    def with_lesion(self, cells: Tensor) -> Self:
        """A copy in which the cells that the (H, W) mask marks never respond."""
        return self._without("alive", cells)

    def with_scotoma(self, receptors: Tensor | None) -> Self:
        """A copy that is also blind at the receptors that the (h, w) mask marks; None heals it."""
        return self._without("sighted", receptors)

    def _without(self, buffer: str, mask: Any) -> Self:
        like = self.get_buffer(buffer)
        lost = torch.zeros_like(like) if mask is None else torch.as_tensor(mask).to(like.device)
        if lost.shape not in (like.shape, (1, *like.shape)):
            raise InputError(
                f"expected a mask of shape {tuple(like.shape)}, got {tuple(lost.shape)}"
            )
        model = copy.deepcopy(self)
        kept = torch.ones_like(like) if mask is None else like * (lost.view_as(like) == 0)
        model.get_buffer(buffer).copy_(kept)
        return model

    def adapted(self, images: Iterable[Tensor], rates: Mapping[str, float] | None = None) -> Self:
        """A copy that has learned from each (eyes, h, w) image in turn.

        `rates` replaces some of the present ones, by projection, as stated for size 192.
        """
        changes = {f"{name}.rate": rate for name, rate in (rates or {}).items()}
        learner = copy.copy(self)  # shares the weights, which only the result's copy changes
        learner.params = self.adjusted(self.params, changes)
        model = Circuit.adapted(learner, images)
        model.params = self.params
        return model
