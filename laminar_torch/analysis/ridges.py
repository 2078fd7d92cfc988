"""Boundaries, read from oriented activity."""

import math

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.analysis.shapes import check_activity
from laminar_torch.connections.borders import pad
from laminar_torch.connections.convolution import convolve
from laminar_torch.connections.profiles import oriented_gaussians

_SMOOTHING = 0.8  # σ in pixels: enough to give a flat-topped ridge one crest
_FAINTEST = 1e-3


def boundaries(layer23: Tensor) -> Tensor:
    """Boundary strength in [0, 1]: the most active orientation of (…, K, H, W) at each position."""
    check_activity(layer23)
    return layer23.amax(-3).clamp(0, 1)


def thin_boundaries(layer23: Tensor) -> Tensor:
    """The crests of (…, K, H, W) activity, one pixel wide, with their strength in [0, 1].

    A crest is higher than both of its neighbours across the orientation that is active there.
    """
    check_activity(layer23)
    sheets = layer23.reshape(-1, *layer23.shape[-3:])
    doubled = torch.arange(sheets.shape[1]).to(sheets) * 2 * math.pi / sheets.shape[1]
    votes = torch.einsum("ak,bkyx->bayx", torch.stack([doubled.cos(), doubled.sin()]), sheets**2)
    # The 8-norm is nearly the maximum, but dips less between two orientations.
    planes = torch.cat([(sheets.relu() ** 8).sum(1, keepdim=True).add(1e-30) ** (1 / 8), votes], 1)
    blur = oriented_gaussians(1, _SMOOTHING, _SMOOTHING)[None].to(sheets)
    reach = blur.shape[-1] // 2
    padded = pad(planes.flatten(0, 1)[:, None], (reach, reach), "reflect")
    smooth = convolve(padded, blur).view(planes.shape)
    strength, cos, sin = smooth.unbind(1)
    crest = is_crest(strength.detach(), sin.detach().atan2(cos.detach()) / 2)
    crest &= strength > _FAINTEST
    return (strength * crest).clamp(0, 1).view(*layer23.shape[:-3], *layer23.shape[-2:])


def is_crest(strength: Tensor, angles: Tensor) -> Tensor:
    """Whether (B, H, W) strength is a maximum across edges at those angles from vertical."""
    height, width = strength.shape[1:]
    rows, columns = (torch.arange(side).to(strength) for side in (height, width))
    crest = torch.ones_like(strength, dtype=torch.bool)
    for way in (-1, 1):
        x, y = columns + way * angles.cos(), rows[:, None] + way * angles.sin()
        places = torch.stack([(2 * x + 1) / width, (2 * y + 1) / height], -1) - 1
        beside = functional.grid_sample(strength[:, None], places, "bilinear", "border", False)
        # Of two equal neighbours, one wins.
        crest &= strength * (1 + way * 1e-4) > beside[:, 0]
    return crest
