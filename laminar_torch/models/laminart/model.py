"""The developing laminar circuit of Grossberg & Williamson (2001)."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from torch import Tensor

from laminar_torch import layers
from laminar_torch.connections import Boundary, FixedKernel, GrownKernel, SharedKernel
from laminar_torch.connections.borders import check_boundary
from laminar_torch.dynamics import Recorder, StopRule, settle
from laminar_torch.models.backends import call_obstacle, module_obstacle
from laminar_torch.models.inputs import (
    Input,
    at_start,
    check_images,
    continued,
    like_first,
    over_time,
    stop_rule,
)
from laminar_torch.models.laminart.cortex import CortexParameters, GrowingCortex
from laminar_torch.models.laminart.labels import channel_labels
from laminar_torch.models.laminart.twin import settle_fused
from laminar_torch.parameters import parameters


@parameters
class LaminartParameters(CortexParameters):
    retina: layers.RetinaParameters = layers.RetinaParameters()
    lgn: layers.LGNParameters = layers.LGNParameters()
    simple: layers.SimpleCellParameters = layers.SimpleCellParameters()


class Integrated(NamedTuple):
    """The populations that are integrated in time: their activities, or their rates."""

    lgn: Any
    layer4_interneurons: Any
    layer23: Any
    layer23_interneurons: Any


class LaminartState(NamedTuple):
    """Activities as (batch, orientation, height, width); the LGN's channels are (ON, OFF)."""

    lgn: Tensor  # v
    layer4_interneurons: Tensor  # m
    layer23: Tensor  # z
    layer23_interneurons: Tensor  # s
    simple: Tensor  # C
    layer6: Tensor  # x
    layer4: Tensor  # y
    horizontal: Tensor  # H∗F(z), the input to layer 2/3's apical dendrites
    converged: Tensor  # (batch,)
    steps: Tensor  # (batch,)


class Laminart(GrowingCortex):
    """Retina, LGN and layers 6, 4 and 2/3 of V1, with kernels that develop from zero."""

    name = "laminart"
    Parameters = LaminartParameters
    params: LaminartParameters
    pathways = {
        **GrowingCortex.pathways,
        "lgn_to_cortex": ("simple.odd_gain", "simple.even_gain"),
        "layer6_to_lgn": ("lgn.centre_gain", "lgn.surround_gain"),
    }

    def __init__(self, params: LaminartParameters | None = None) -> None:
        super().__init__(params)
        params, count = self.params, self.params.orientations
        self.retina = layers.Retina(params.retina)
        self.lgn = layers.LGN(params.lgn)
        self.simple = layers.SimpleCells(params.simple, count)

    def forward(
        self,
        images: Input,
        *,
        steps: int | None = None,
        boundary: Boundary = "reflect",
        initial: LaminartState | None = None,
        stop: StopRule | None = None,
        recorder: Recorder | None = None,
    ) -> LaminartState:
        """Settles on (B, 1, H, W) images, or on a movie of them, from rest or from `initial`.

        Each sample runs until `stop` holds (by default `params.stop`), or for exactly `steps`.
        """
        first = at_start(images)
        check_images(first, self.layer4.inhibition.weight)
        check_boundary(boundary)
        stop = stop_rule(stop or self.params.stop, steps, images)
        start = None if initial is None else continued(self._rest(first), initial)
        obstacle = call_obstacle(images, recorder=recorder)
        if recorder is not None:
            recorder.channels = channel_labels(self.params.orientations)
        if self.runs_fused(first, *(start or ()), obstacle=obstacle):
            return LaminartState(*settle_fused(self, first, start, stop, boundary))
        final, converged, taken = settle(
            partial(self._step, boundary=boundary),
            start or self._rest(first),
            stop,
            inputs=over_time(images, lambda frame: self.retina(like_first(frame, first), boundary)),
            dt=self.params.integration.dt,
            recorder=recorder,
            observe=lambda now, time: self._populations(now, boundary),
            compiled=self.compile_step,
        )
        return LaminartState(**self._populations(final, boundary), converged=converged, steps=taken)

    def _rest(self, images: Tensor) -> Integrated:
        channels = [2] + 3 * [self.params.orientations]
        return Integrated(*(images.new_zeros(len(images), n, *images.shape[2:]) for n in channels))

    def _populations(self, now: Integrated, boundary: Boundary) -> dict[str, Tensor]:
        return self.populations(now, self.simple(now.lgn, boundary), boundary)

    def _rates(self, now: Integrated, retina: Tensor, boundary: Boundary) -> Integrated:
        cells = self._populations(now, boundary)
        return Integrated(self.lgn(retina, cells["layer6"], boundary), *self.rates(cells, boundary))

    def _step(self, now: Integrated, retina: Tensor, boundary: Boundary) -> Integrated:
        field: Callable[[Integrated], Any] = partial(self._rates, retina=retina, boundary=boundary)
        return self.params.integration.step(field, now)

    def fused_obstacle(self) -> str | None:
        if self.params.integration.method == "semi_implicit_euler":
            return "it does not integrate by semi_implicit_euler"
        return module_obstacle(self, _FUSED_CLASSES)


_FUSED_CLASSES = frozenset(
    {
        Laminart,
        layers.Retina,
        layers.LGN,
        layers.SimpleCells,
        layers.Layer6,
        layers.Layer4,
        layers.Layer4Interneurons,
        layers.Layer23,
        layers.Layer23Interneurons,
        FixedKernel,
        GrownKernel,
        SharedKernel,
    }
)
