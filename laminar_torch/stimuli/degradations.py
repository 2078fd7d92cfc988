"""Ways to make a picture's contours hard to see."""

from typing import Literal, NamedTuple, get_args

import numpy as np
import torch
from torch import Tensor

from laminar_torch.errors import unknown
from laminar_torch.stimuli.canvas import axes

Condition = Literal["clean", "noise", "low_contrast", "occluders"]
CONDITIONS = get_args(Condition)
_NOISE, _FADED, _FADED_NOISE = 0.2, 0.25, 0.02
_BAR, _BAR_SPACING, _BAR_RIM = 8, 32, 1.5


class Degraded(NamedTuple):
    image: Tensor
    scored: Tensor  # (H, W); false on an occluder's own edges, which are neither right nor wrong


def degraded(image: Tensor, condition: Condition, seed: int = 0) -> Degraded:
    """A (C, H, W) picture in [0, 1] under a condition.

    `noise` adds an SD of 0.2. `low_contrast` keeps a quarter, and adds an SD of 0.02. `occluders`
    are bars of the mean colour, 8 pixels wide and 32 apart, at a random angle.
    """
    if condition not in CONDITIONS:
        raise unknown("condition", condition, CONDITIONS)
    random, mean = np.random.default_rng(seed), image.mean((1, 2), keepdim=True)
    noise = torch.from_numpy(random.standard_normal(image.shape)).to(image)
    scored = torch.ones(image.shape[1:], dtype=torch.bool)
    if condition == "noise":
        image = image + _NOISE * noise
    elif condition == "low_contrast":
        image = mean + _FADED * (image - mean) + _FADED_NOISE * noise
    elif condition == "occluders":
        across = axes((image.shape[1], image.shape[2]), None, random.uniform(0, np.pi))[1]
        depth = _BAR / 2 - (across % _BAR_SPACING - _BAR_SPACING / 2).abs()
        image, scored = image.lerp(mean, (depth + 0.5).clamp(0, 1)), depth.abs() > _BAR_RIM
    return Degraded(image.clamp(0, 1), scored)
