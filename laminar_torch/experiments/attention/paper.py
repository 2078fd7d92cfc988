"""What the experiments on this paper share."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from laminar_torch.dynamics.stopping import check_finite
from laminar_torch.experiments.attention.scaling import PUBLISHED, with_developed_kernels
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.controls import cut
from laminar_torch.experiments.searches import declared

PAPER = Paper(
    "attention",
    "Raizada & Grossberg (2001)",
    "attention",
    developed_from=("layer23_printed", with_developed_kernels),
    printed="attention_printed",
    searches=declared("attention"),
)
INPUTS = PUBLISHED["inputs"]
LEVEL = math.pi / 2
# The captions call all that is non-zero above threshold, so the figures show F(z) and not z.
OUTPUT = "layer 2/3 activity above Γ"

NO_HORIZONTAL = cut("H", "H_V2", text="horizontal connections (H) cut in both areas")
NO_SURROUND = cut("W_plus", text="layer 6-to-4 inhibition (W⁺) cut")
NO_ATTENTION = cut("attention_to_layer6", "attention_to_layer23", text="attention's routes cut")


def viewed(
    model: Any, images: Sequence[Tensor], attention: Sequence[Tensor] = (), **options: Any
) -> Any:
    """The state at the model's read-out time, for each (1, H, W) image and map of attention."""
    like = model.like
    inputs = [torch.stack(list(each)).to(like) for each in (images, attention) if each]
    options.setdefault("steps", model.viewing_steps)
    state = model(*inputs, **options)
    check_finite(state.layer23, "use model.integration.method=exponential_euler")
    return state


def cross_section(activity: Tensor) -> Tensor:
    """The most active horizontal cell of each column: (…, K, H, W) to (…, W)."""
    return activity[..., activity.shape[-3] // 2, :, :].amax(-2).cpu()
