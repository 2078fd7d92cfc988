"""The developing laminar circuit of Grossberg & Williamson (2001)."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch import layers
from laminar_torch.connections import Boundary
from laminar_torch.models.laminart.cortex import CortexParameters, GrowingCortex
from laminar_torch.parameters import parameters


@parameters
class LaminartParameters(CortexParameters):
    """The parameters of `Laminart`. Each layer's own are under its name.

    Args:
        orientations: K, the number of oriented channels.
        integration, stop: How it steps through time, and when a call has settled.
        learning: The rates and constants of its laws.
    """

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
    """The activities of `Laminart`, as (batch, orientation, height, width).

    Args:
        lgn: v, whose two channels are ON and OFF.
        simple, layer6, layer4, layer23: C, x, y and z.
        layer4_interneurons, layer23_interneurons: m and s.
        horizontal: H∗F(z), the horizontal input to layer 2/3.
        converged, steps: For each sample, whether it came to rest, and the steps that it took.
    """

    lgn: Tensor
    layer4_interneurons: Tensor
    layer23: Tensor
    layer23_interneurons: Tensor
    simple: Tensor
    layer6: Tensor
    layer4: Tensor
    horizontal: Tensor
    converged: Tensor
    steps: Tensor


class Laminart(GrowingCortex):
    """The retina, the LGN and layers 6, 4 and 2/3 of V1, with kernels that develop from zero.

    It takes (B, 1, H, W) luminance of any size, and gives a `LaminartState` (Grossberg & Williamson
    2001).
    """

    name = "laminart"
    Parameters, State = LaminartParameters, LaminartState
    params: LaminartParameters
    pathways = {
        **GrowingCortex.pathways,
        "lgn_to_cortex": ("simple.odd_gain", "simple.even_gain"),
        "layer6_to_lgn": ("lgn.centre_gain", "lgn.surround_gain"),
    }
    sheets = *GrowingCortex.sheets, "lgn"

    def __init__(self, params: LaminartParameters | None = None) -> None:
        super().__init__(params)
        params, count = self.params, self.params.orientations
        self.retina = layers.Retina(params.retina)
        self.lgn = layers.LGN(params.lgn)
        self.simple = layers.SimpleCells(params.simple, count)

    def sense(self, images: Tensor, boundary: Boundary) -> Tensor:
        return self.living("retina", self.retina(images, boundary))

    def begin(self, retina: Tensor) -> Integrated:
        silent = retina.new_zeros(len(retina), self.params.orientations, *retina.shape[2:])
        return Integrated(torch.zeros_like(retina), silent, silent, silent)

    def step(self, now: Integrated, retina: Tensor, boundary: Boundary) -> Integrated:
        def field(at: Integrated) -> Integrated:
            cells = self.finish(at, retina, boundary)
            lgn = self.lgn(retina, cells["layer6"], boundary)
            return Integrated(lgn, *self.rates(cells, boundary))

        return self.params.integration.step(field, now)

    def finish(self, now: Integrated, retina: Tensor, boundary: Boundary) -> dict[str, Tensor]:
        return self.populations(now, self.simple(self.living("lgn", now.lgn), boundary), boundary)
