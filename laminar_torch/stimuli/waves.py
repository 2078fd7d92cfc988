"""Smooth stimuli, as (1, H, W) float32. They swing by `contrast` about `background`."""

import math

import numpy as np
import torch
from torch import Tensor

from laminar_torch.parameters import NonNegative, Positive, Whole, checked
from laminar_torch.stimuli.canvas import Point, Size, axes, middle


@checked
def grating(
    size: Size,
    period: Positive = 4,
    *,
    angle: float = 0.0,
    phase: float = 0.0,
    diameter: Positive | None = None,
    centre: Point | None = None,
    contrast: float = 0.5,
    background: float = 0.5,
) -> Tensor:
    """A cosine whose stripes lie along `angle`, within a disc if there is a `diameter`."""
    along, across = axes(size, centre, angle)
    wave = torch.cos(2 * math.pi * across / period - phase)
    if diameter is not None:
        wave = wave * (torch.hypot(along, across) < diameter / 2)
    return background + contrast * wave[None]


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
    contrast: float = 0.5,
    background: float = 0.5,
) -> Tensor:
    """A grating under a Gaussian."""
    wave = grating(size, period, angle=angle, phase=phase, centre=centre, contrast=1, background=0)
    return background + wave * spotlight(size, centre, sigma, contrast)


@checked
def flanked_gabor(
    size: Size,
    separation: NonNegative = 6,
    sigma: Positive = 1.2,
    period: Positive = 4,
    *,
    angle: float = 0.0,
    flanker_angle: float | None = None,
    flanker_contrast: float = 0.5,
    contrast: float = 0.1,
    background: float = 0.5,
) -> Tensor:
    """A Gabor with another at `separation` on each side, along its axis (Polat & Sagi 1993)."""
    image = gabor(size, sigma, period, angle=angle, contrast=contrast, background=background)
    (y, x), turned = middle(size), angle if flanker_angle is None else flanker_angle
    for distance in (-separation, separation):
        at = y - distance * math.cos(angle), x + distance * math.sin(angle)
        image += gabor(
            size, sigma, period, angle=turned, centre=at, contrast=flanker_contrast, background=0
        )
    return image


@checked
def noise_mask(
    size: Size, seed: Whole = 0, *, contrast: float = 0.5, background: float = 0.5
) -> Tensor:
    """Uniform pixel noise."""
    noise = np.random.default_rng(seed).uniform(-1, 1, (1, *size))
    return background + contrast * torch.from_numpy(noise).float()
