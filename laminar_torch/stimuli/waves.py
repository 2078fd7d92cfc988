"""Smooth stimuli, as (1, H, W) float32.

`contrast` is Michelson's: they swing from `background` · (1 − contrast) to · (1 + contrast).
"""

import functools
import math
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from laminar_torch.parameters import NonNegative, Positive, Whole, checked
from laminar_torch.stimuli.canvas import Point, Size, axes, middle

Michelson = Annotated[float, Field(ge=0, le=1)]


@checked
def grating(
    size: Size,
    period: Positive = 4,
    *,
    angle: float = 0.0,
    phase: float = 0.0,
    diameter: Positive | None = None,
    centre: Point | None = None,
    contrast: Michelson = 1.0,
    background: Positive = 0.5,
) -> Tensor:
    """A cosine whose stripes lie along `angle`, within a disc if there is a `diameter`."""
    along, across = axes(size, centre, angle)
    wave = torch.cos(2 * math.pi * across / period - phase)
    if diameter is not None:
        wave = wave * (torch.hypot(along, across) < diameter / 2)
    return background * (1 + contrast * wave[None])


@checked
def spotlight(
    size: Size, centre: Point | None = None, sigma: Positive = 1.5, peak: float = 0.02
) -> Tensor:
    """A Gaussian. The defaults are the attention of Raizada & Grossberg (2001), Fig. 4 and 5."""
    along, across = axes(size, centre, 0.0)
    return peak * torch.exp(-(along**2 + across**2) / (2 * sigma**2))[None]


@checked
def gabor(
    size: Size,
    sigma: Positive = 1.2,
    period: Positive = 4,
    *,
    angle: float = 0.0,
    phase: float = 0.0,
    centre: Point | None = None,
    contrast: Michelson = 1.0,
    background: Positive = 0.5,
) -> Tensor:
    """A grating under a Gaussian."""
    wave = grating(size, period, angle=angle, phase=phase, centre=centre, background=1) - 1
    return background * (1 + wave * spotlight(size, centre, sigma, contrast))


@checked
def flanked_gabor(
    size: Size,
    separation: NonNegative = 6,
    sigma: Positive = 1.2,
    period: Positive = 4,
    *,
    angle: float = 0.0,
    phase: float = 0.0,
    centre: Point | None = None,
    flanker_angle: float | None = None,
    flanker_contrast: Michelson = 1.0,
    contrast: Michelson = 0.2,
    background: Positive = 0.5,
) -> Tensor:
    """A Gabor with another at `separation` on each side, along its axis (Polat & Sagi 1993)."""
    patch = functools.partial(gabor, size, sigma, period, phase=phase, background=background)
    image = patch(angle=angle, centre=centre, contrast=contrast)
    (y, x), turned = centre or middle(size), angle if flanker_angle is None else flanker_angle
    for distance in (-separation, separation):
        at = y - distance * math.cos(angle), x + distance * math.sin(angle)
        image += patch(angle=turned, centre=at, contrast=flanker_contrast) - background
    return image


@checked
def noise_mask(
    size: Size, seed: Whole = 0, *, contrast: Michelson = 1.0, background: Positive = 0.5
) -> Tensor:
    """Uniform pixel noise."""
    noise = np.random.default_rng(seed).uniform(-1, 1, (1, *size))
    return background * (1 + contrast * torch.from_numpy(noise).float())
