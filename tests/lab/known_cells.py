"""Cells whose answers are known in closed form. They are written without the package's stimuli."""

import math

import torch
from torch import nn
from torch.nn import functional

PER_DEGREE, FREQUENCY, SHAPE = 24.672, 3.084, (49, 49)  # a period of 8 pixels
PERIOD, SIGMA, POOL_SIGMA, HALF = 8, 3.0, 7.0, 0.3
ANGLES = [0.0, 30.0, 67.0, 110.0]


def gabors(side, angles=ANGLES, centres=((0, 0),)):
    """Complex, without a mean, and of unit response to their own grating of amplitude 1."""
    filters = []
    for cy, cx in centres:
        y, x = torch.meshgrid(
            *(torch.arange(float(side)) - side // 2 - c for c in (cy, cx)), indexing="ij"
        )
        envelope = torch.exp(-(x**2 + y**2) / (2 * SIGMA**2))
        for angle in map(math.radians, angles):
            wave = torch.exp(2j * math.pi * (x * math.cos(angle) + y * math.sin(angle)) / PERIOD)
            wave = wave - (wave * envelope).sum() / envelope.sum()
            filters.append(2 * envelope * wave / envelope.sum())
    return torch.stack(filters)[:, None]


def pool(side, centre=(0, 0)):
    y, x = torch.meshgrid(
        *(torch.arange(float(side)) - side // 2 - c for c in centre), indexing="ij"
    )
    return torch.exp(-(x**2 + y**2) / (2 * POOL_SIGMA**2)) / (2 * math.pi * POOL_SIGMA**2)


class Cells(nn.Module):
    """A sheet of 1×1, with a channel for each centre and angle."""

    def __init__(self, kind, angles=ANGLES, centres=((0, 0),), side=SHAPE[0]):
        super().__init__()
        self.kind, self.filters = kind, gabors(side, angles, centres).flatten(1)
        self.pools = torch.stack([pool(side, at).flatten() for at in centres for _ in angles])

    def forward(self, images):
        contrast = (2 * images - 1).flatten(1)
        even, odd = contrast @ self.filters.real.T, contrast @ self.filters.imag.T
        energy = even**2 + odd**2
        normalised = energy / (HALF**2 + 2 * contrast**2 @ self.pools.T)
        kinds = {"simple": odd.relu(), "energy": energy, "normalised": normalised}
        return (kinds | {"biased": 5 + odd})[self.kind][..., None, None]


def convolution(stride=1):
    """The simple cells again, at every place."""
    layer = nn.Conv2d(1, len(ANGLES), 19, stride, bias=False)
    layer.weight.data = gabors(19).imag.contiguous()
    return nn.Sequential(layer, nn.ReLU())


def gain(frequency, apart):
    """Of a Gabor's odd part, to a grating of that share of its frequency, `apart` radians off."""
    spread = 2 * (math.pi * SIGMA / PERIOD) ** 2
    near, far = (
        torch.exp(-spread * (1 + frequency**2 - way * 2 * frequency * apart.cos()))
        for way in (1, -1)
    )
    return (near - far).abs()


def flanked_by_its_like(images):
    """A vertical energy cell, whose gain rises with vertical energy above and below it."""
    filters = gabors(images.shape[-1], [0.0], [(0, 0), (-13, 0), (13, 0)])
    parts = (functional.conv2d(2 * images - 1, each) for each in (filters.real, filters.imag))
    energy = sum(each**2 for each in parts)
    return energy[:, :1] * (1 + 10 * energy[:, 1:].sum(1, keepdim=True))
