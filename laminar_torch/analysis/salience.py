"""How much a picture's best contour stands out."""

from typing import Any

import torch
from torch import Tensor

from laminar_torch.analysis.readout import read_layer
from laminar_torch.dynamics.stopping import check_finite
from laminar_torch.errors import InputError

# Twelve elements of a path fill about this much of a field of 256.
_SHARE = 0.005


@torch.no_grad()
def contour_salience(model: Any, images: Tensor) -> Tensor:
    """How strongly each of (B, C, H, W) images holds one long contour, as (B,).

    It is layer 2/3's mean over its most active 0.5% of places, and is told nothing of where a
    contour lies. In a two-alternative choice, the larger wins.
    """
    if not isinstance(images, Tensor) or images.dim() != 4:
        raise InputError("expected images as a tensor of (B, C, H, W); for one, pass image[None]")
    found = []
    for image in images.split(1):  # one at a time, so that memory does not grow with the batch
        activity = read_layer(model, model(image.to(model.like.device)), "layer23")
        places = check_finite(activity).amax(1).flatten(1)
        found.append(places.topk(max(round(_SHARE * places.shape[1]), 1)).values.mean(1))
    return torch.cat(found).to(images.device)
