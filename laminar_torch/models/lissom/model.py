"""RF-LISSOM: a laterally connected sheet whose every cell learns its own weights."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from torch import Tensor

from laminar_torch.connections import Boundary, LocalField
from laminar_torch.errors import InputError
from laminar_torch.layers import OnOff
from laminar_torch.models.learning import Plasticity
from laminar_torch.models.lissom.hebbian_map import PROJECTIONS, HebbianMap
from laminar_torch.models.lissom.parameters import LissomParameters
from laminar_torch.models.scale import MM_PER_DEGREE, Scale
from laminar_torch.system.memory import require_memory


class _Drive(NamedTuple):
    retina: Tensor
    afferent: Tensor


class _Sheet(NamedTuple):
    activity: Tensor


class LissomState(NamedTuple):
    """The activities of `Lissom`, as (batch, channel, height, width).

    Args:
        retina: ξ, with a channel for each eye, or with its ON and OFF channels.
        afferent: Σξμ, the input from the retina before any threshold.
        activity: η, from 0 to 1.
    """

    retina: Tensor
    afferent: Tensor
    activity: Tensor
    converged: Tensor
    steps: Tensor


class Lissom(HebbianMap):
    """RF-LISSOM: one sheet whose every cell learns its afferent and lateral weights.

    It takes (B, eyes, h, w) images of `input_shape`, and gives a `LissomState`; one channel is
    shown to both eyes. It settles for a fixed number of steps, and `steps=0` gives the first
    response (Miikkulainen, Bednar, Choe & Sirosh, eq. 1–2). `boundary` is for the ON/OFF front end.
    """

    name = "lissom"
    Parameters, State = LissomParameters, LissomState
    params: LissomParameters
    adjustable = HebbianMap.adjustable.union(
        ("lower_threshold", "upper_threshold", "settling_steps", "prune"),
        (f"{name}.gain" for name in PROJECTIONS),
    )
    fewest_steps = 0
    sheets = "retina", "activity"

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

    def initialise(self, seed: int) -> None:
        params, seeds = self.params, np.random.SeedSequence(seed).generate_state(3).tolist()
        self.afferent.initialise(None, seeds[0], params.afferent.power)
        for name, own_seed in zip(PROJECTIONS[1:], seeds[1:], strict=True):
            width = getattr(params, name).initial_width
            getattr(self, name).initialise(width and width * params.scale, own_seed)

    @property
    def input_shape(self) -> tuple[int, int, int]:
        return self.params.eyes, *self.params.retina_shape

    @property
    def scale(self) -> Scale:
        """Cells that see raw light are shown the grey that just brings them to threshold."""
        params = self.params
        hypercolumn = params.radii[2] * params.retina / min(params.cortex_shape)
        source = "The inhibitory radius, which sets the map's period, is a hypercolumn of 1 mm."
        drive = params.afferent.gain * float(self.afferent.weight.sum((2, 3, 4)).median())
        is_raw = drive * params.lower_threshold > 0 and not params.on_off.enabled
        grey = params.lower_threshold / drive if is_raw else 0.5
        return Scale(MM_PER_DEGREE * hypercolumn, source, grey)

    @property
    def ending(self) -> int:
        return self.params.settling_steps

    def sense(self, images: Tensor, boundary: Boundary) -> _Drive:
        copies = self.params.eyes // images.shape[1]
        if self.params.on_off.enabled:
            images = self.on_off(images, boundary)
        retina = self.living("retina", images if copies == 1 else images.repeat(1, copies, 1, 1))
        return _Drive(retina, self.params.afferent.gain * self.afferent(retina))

    def begin(self, drive: _Drive) -> _Sheet:
        return _Sheet(self._squash(drive.afferent))

    def step(self, now: _Sheet, drive: _Drive, boundary: Boundary) -> _Sheet:
        params = self.params
        total = drive.afferent.add(self.excitatory(now.activity), alpha=params.excitatory.gain)
        # A cell that is under its threshold stays so, however much it is inhibited.
        inhibition = self.inhibitory(now.activity, mask=total > params.lower_threshold)
        return _Sheet(self._squash(total.sub(inhibition, alpha=params.inhibitory.gain)))

    def finish(self, now: _Sheet, drive: _Drive, boundary: Boundary) -> dict[str, Tensor]:
        return drive._asdict() | now._asdict()

    def observe(self, now: _Sheet, drive: _Drive, boundary: Boundary) -> dict[str, Tensor]:
        return now._asdict()

    def _squash(self, total: Tensor) -> Tensor:
        """σ, the piecewise linear sigmoid."""
        lower, upper = self.params.lower_threshold, self.params.upper_threshold
        return ((total - lower) / (upper - lower)).clamp(0, 1)

    def probe(self, images: Tensor) -> Tensor:
        """The afferent input, which maps are measured on, as thresholds would hide weak tuning."""
        return self.living("activity", self(images, steps=0).afferent)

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

    def adapted(self, images: Iterable[Tensor], rates: Mapping[str, float] | None = None) -> Self:
        """A copy that has learned from each (eyes, h, w) image in turn.

        `rates` replaces some of the present ones, by projection, as stated for size 192.
        """
        changes = {f"{name}.rate": rate for name, rate in (rates or {}).items()}
        model = copy.deepcopy(self)
        model.params = self.adjusted(self.params, changes)
        model._adapt(images).params = self.params
        return model
