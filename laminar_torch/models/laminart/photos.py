"""The circuit that release 0.1's `stage=photos` grew. Its users' checkpoints need it."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch import layers
from laminar_torch.connections import Boundary
from laminar_torch.dynamics import Integration, StopRule
from laminar_torch.models.laminart.cortex import CortexParameters, GrowingCortex, LearningParameters
from laminar_torch.models.scale import MM_PER_DEGREE, Scale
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
    """LAMINART's layers 6, 4 and 2/3, behind a fixed, feedforward front end.

    It takes (B, 1, H, W) or RGB (B, 3, H, W) images in [0, 1].
    """

    name = "photos"
    Parameters, State = PhotosParameters, PhotosState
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
    def scale(self) -> Scale:
        source = "Its horizontal connections, 25 pixels wide, stand for LAMINART's 11 of 0.45 mm."
        return Scale(MM_PER_DEGREE / 0.45 * 25 / 11, source, screen=64)

    @property
    def viewing_time(self) -> float:
        return 24.0  # gaps have filled by now; later, chance groupings outgrow real edges

    @property
    def ending(self) -> StopRule | int:
        """It never comes to rest, so a call takes `viewing_time`, unless `stop` was changed."""
        return self.viewing_steps if self.params.stop == PhotosParameters.stop else self.params.stop

    @property
    def tile_margin(self) -> int:
        return self.simple.reach + int(self.params.layer23.diameter) // 2

    def front_end(self, images: Tensor, boundary: Boundary = "reflect") -> Tensor:
        """The simple cells' response to grey or RGB images."""
        self.check(images)
        with self.running(images):
            return self.sense(images, boundary)

    def sense(self, images: Tensor, boundary: Boundary) -> Tensor:
        # A hole in the picture would have an edge, so a scotoma silences what the front end sends.
        return self.living("retina", self.simple(self.opponent(images, boundary), boundary))

    def begin(self, simple: Tensor) -> _Integrated:
        return _Integrated(*[torch.zeros_like(simple)] * 3)

    def step(self, now: _Integrated, simple: Tensor, boundary: Boundary) -> _Integrated:
        def field(at: _Integrated) -> _Integrated:
            return _Integrated(*self.rates(self.populations(at, simple, boundary), boundary))

        return self.params.integration.step(field, now)

    def finish(self, now: _Integrated, simple: Tensor, boundary: Boundary) -> dict[str, Tensor]:
        return self.populations(now, simple, boundary)
