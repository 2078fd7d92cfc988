"""The developing laminar circuit, with eight orientations and a front end for photographs."""

from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch import layers
from laminar_torch.connections import Boundary, Coactivity, skipping_silent_sources
from laminar_torch.connections.borders import check_boundary
from laminar_torch.dynamics import Integration, Recorder, StopRule, settle
from laminar_torch.models.backends import call_obstacle, input_obstacle
from laminar_torch.models.inputs import (
    Input,
    at_start,
    check_images,
    continued,
    like_first,
    over_time,
    stop_rule,
)
from laminar_torch.models.laminart.cortex import CortexParameters, GrowingCortex, LearningParameters
from laminar_torch.models.laminart.labels import channel_labels
from laminar_torch.parameters import Orientations, parameters


@parameters
class PhotosParameters(CortexParameters):
    orientations: Orientations = 8
    opponent: layers.OpponentChannelParameters = layers.OpponentChannelParameters()
    simple: layers.MultiscaleCellParameters = layers.MultiscaleCellParameters()
    layer6: layers.Layer6Parameters = layers.Layer6Parameters(feedback_gain=0.1)
    layer23: layers.Layer23Parameters = layers.Layer23Parameters(
        threshold=0.32, layer4_gain=3.5, diameter=25
    )
    layer23_interneurons: layers.Layer23InterneuronParameters = layers.Layer23InterneuronParameters(
        speed=1.0
    )
    learning: LearningParameters = LearningParameters(
        axon_rate=0.04,
        axon_resources=600,
        axon_competition=0.05,
        length_gain=17,
        gradient_width=200,
        synapse_rate=0.5,
        contact_margin=0.001,
        inhibitory_rate=1.0,
        layer4_inhibition_gain=0.5,
        layer23_inhibition_gain=0.4,
    )
    integration: Integration = Integration("semi_implicit_euler", 3.0)
    stop: StopRule = StopRule(tolerance=1e-3, watch="layer23", min_steps=3, max_steps=30)


class _Integrated(NamedTuple):
    layer4_interneurons: Any
    layer23: Any
    layer23_interneurons: Any


class PhotosState(NamedTuple):
    """As `LaminartState`, without an LGN."""

    layer4_interneurons: Tensor
    layer23: Tensor
    layer23_interneurons: Tensor
    simple: Tensor
    layer6: Tensor
    layer4: Tensor
    horizontal: Tensor
    converged: Tensor
    steps: Tensor


class Photos(GrowingCortex):
    """LAMINART's layers 6, 4 and 2/3, behind a fixed, feedforward front end."""

    name = "photos"
    Parameters = PhotosParameters
    params: PhotosParameters
    pathways = {
        **GrowingCortex.pathways,
        "colour": ("opponent.red_green_gain", "opponent.blue_yellow_gain"),
        "texture": ("opponent.texture_gain",),
    }
    takes_colour = broad_ridges = True

    def __init__(self, params: PhotosParameters | None = None) -> None:
        super().__init__(params)
        self.opponent = layers.OpponentChannels(self.params.opponent)
        self.simple = layers.MultiscaleCells(self.params.simple, self.params.orientations)

    @property
    def viewing_time(self) -> float:
        return 24.0  # gaps have filled by now; later, chance groupings outgrow real edges

    @property
    def tile_margin(self) -> int:
        return self.simple.reach + int(self.params.layer23.diameter) // 2

    def front_end(self, images: Tensor, boundary: Boundary = "reflect") -> Tensor:
        """The simple cells' response to grey or RGB images."""
        check_images(images, self.like, channels=(1, 3))
        simple = self.simple(self.opponent(images, boundary), boundary)
        return simple.contiguous(memory_format=torch.channels_last)

    def forward(
        self,
        images: Input,
        *,
        steps: int | None = None,
        boundary: Boundary = "reflect",
        initial: PhotosState | None = None,
        stop: StopRule | None = None,
        recorder: Recorder | None = None,
    ) -> PhotosState:
        """Settles on (B, 1, H, W) or RGB (B, 3, H, W) images in [0, 1], as `Laminart` does."""
        check_boundary(boundary)
        first, dt = at_start(images), self.params.integration.dt
        stop = stop_rule(stop or self.params.stop, steps, images)
        simple_at = over_time(images, lambda now: self.front_end(like_first(now, first), boundary))
        simple = simple_at(0.0)
        start = _Integrated(*[torch.zeros_like(simple)] * 3)
        start = start if initial is None else continued(start, initial)
        if recorder is not None:
            recorder.channels = channel_labels(self.params.orientations)
        fused = self.runs_fused(simple, *start, obstacle=call_obstacle(images))
        with skipping_silent_sources(fused):
            final, converged, taken = settle(
                partial(self._step, boundary=boundary),
                start,
                stop,
                inputs=simple_at,
                dt=dt,
                recorder=recorder,
                observe=lambda now, time: self.populations(now, simple_at(time), boundary),
                compiled=self.compile_step,
            )
            cells = self.populations(final, simple_at((stop.max_steps - 1) * dt), boundary)
        return PhotosState(**cells, converged=converged, steps=taken)

    def _step(self, now: _Integrated, simple: Tensor, boundary: Boundary) -> _Integrated:
        def field(at: _Integrated) -> _Integrated:
            return _Integrated(*self.rates(self.populations(at, simple, boundary), boundary))

        return self.params.integration.step(field, now)

    def fused_obstacle(self) -> str | None:
        """Only the kernels' sums are compiled, so a user's layers and hooks run on either path."""
        return input_obstacle(self.parameters())

    def coactivities(self, state: Any, boundary: Boundary = "reflect") -> dict[str, Coactivity]:
        with skipping_silent_sources(self.learns_fused(state.layer23)):
            return super().coactivities(state, boundary)
