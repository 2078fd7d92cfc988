"""The bipole property: grouping inward between two inducers, but not outward from one."""

from typing import Any, NamedTuple

import torch

from laminar_torch.models import Circuit
from laminar_torch.stimuli.figures import gap_figure

# Long enough for the contour to complete, as model time.
PROBE_TIME = 60.0


class GapResponse(NamedTuple):
    """Layer 2/3 activity at the three cells of `gap_figure`."""

    edge: float
    gap: float
    one_sided: float


@torch.no_grad()
def settle_on_gap(model: Circuit, contrast: float = 1.0) -> Any:
    """The state after `PROBE_TIME` on Fig. 7 of Grossberg & Williamson (2001)."""
    image = gap_figure(contrast).image.to(model.like)
    return model(image[None], steps=model.steps_in(PROBE_TIME))


def gap_response(model: Circuit, contrast: float = 1.0) -> GapResponse:
    """Tests the bipole property on Fig. 7 of Grossberg & Williamson (2001).

    It gives the activity of three horizontal cells of layer 2/3: on a real `edge`, in the `gap`
    between two aligned edges, and beside a single edge (`one_sided`).
    """
    layer23 = settle_on_gap(model, contrast).layer23[0]
    horizontal = layer23[len(layer23) // 2]
    return GapResponse(*(float(horizontal[cell]) for cell in gap_figure()[1:]))
