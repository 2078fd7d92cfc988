"""The Gaussian spots that RF-LISSOM develops on (eq. 4–5)."""

import functools
import math
from typing import Annotated, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from laminar_torch.parameters import Count, NonNegative, Positive, checked, parameters
from laminar_torch.stimuli.canvas import Point, Size
from laminar_torch.stimuli.source import SOURCES, Side, Source

RETINA = 24
BAR_LENGTH, BAR_WIDTH = 7.5, 1.5  # a and b of eq. 4
# Fainter values are 0, which lets the fused path skip them.
_FAINTEST = 1e-3


@checked
def spot(
    size: Size,
    length: Positive = BAR_LENGTH,
    width: Positive = BAR_WIDTH,
    *,
    angle: float = 0.0,
    centre: Point | None = None,
    contrast: float = 1.0,
) -> Tensor:
    """exp(−along² / length² − across² / width²), as (1, H, W); by default in the exact middle."""
    centre = centre or ((size[0] - 1) / 2, (size[1] - 1) / 2)
    return contrast * torch.from_numpy(_spot(size, *centre, length, width, angle))[None]


@functools.lru_cache(maxsize=8)
def _places(size: tuple[int, int]) -> NDArray[np.complex64]:
    return (np.arange(size[1]) + 1j * np.arange(size[0])[:, None]).astype(np.complex64)


def _spot(
    size: tuple[int, int], y: float, x: float, length: float, width: float, angle: float = 0.0
) -> NDArray[np.float32]:
    turned = (_places(size) - complex(x, y)) * complex(math.cos(angle), -math.sin(angle))
    values = np.exp(-np.square(turned.imag / length) - np.square(turned.real / width))
    return (values * (values > _FAINTEST)).astype(np.float32, copy=False)


@SOURCES.register("bars")
@parameters
class Bars(Source):
    """Elongated Gaussian spots at random places and angles, which teach RF-LISSOM orientation.

    Args:
        count: How many an image has. They are combined by their maximum.
        length, thickness: The `length` and `width` of each `spot`, in pixels.
        contrast: Their peak.
        margin: No centre lies nearer to the edge than so many pixels.
    """

    is_periodic = False

    height: Side = RETINA
    width: Side = RETINA
    count: Count = 1
    length: Positive = BAR_LENGTH
    thickness: Positive = BAR_WIDTH
    contrast: NonNegative = 1.0
    margin: NonNegative = 0.0

    def __post_init__(self) -> None:
        if 2 * self.margin > min(self.height, self.width):
            raise ValueError("margin should be at most half of the shorter side")

    def draw(self, random: np.random.Generator) -> NDArray[np.floating]:
        size, edge = (self.height, self.width), self.margin
        bars = [
            _spot(
                size,
                edge + y * (size[0] - 2 * edge) - 0.5,
                edge + x * (size[1] - 2 * edge) - 0.5,
                self.length,
                self.thickness,
                math.pi * turn,
            )
            for y, x, turn in random.random((self.count, 3)).tolist()
        ]
        return self.contrast * functools.reduce(np.maximum, bars)


@SOURCES.register("spots")
@parameters
class Spots(Source):
    """Round Gaussian spots, from which RF-LISSOM learns eye dominance and size.

    Args:
        smallest, largest: The range of their widths, in pixels.
        eyes, spread: With two eyes, each spot lies within `spread` × the retina's side of its
            partner. A spread of 1 is strabismus.
        length: The Euclidean length of the whole image, if it is to be fixed.
        either_eye_leads: Partners crowd towards the middle, so if the left eye always led, the
            right would win there.
    """

    is_periodic = False

    height: Side = RETINA
    width: Side = RETINA
    count: Count = 1
    smallest: Annotated[float, Field(ge=0.5)] = 3.0
    largest: Positive = 3.0
    eyes: Literal[1, 2] = 1
    spread: NonNegative = 1.0
    length: Positive | None = None
    either_eye_leads: bool = True

    def __post_init__(self) -> None:
        if self.smallest > self.largest:
            raise ValueError("smallest should be at most largest")

    def draw(self, random: np.random.Generator) -> NDArray[np.floating]:
        size, reach = (self.height, self.width), self.spread * min(self.height, self.width)
        image = np.zeros((self.eyes, *size), np.float32)
        for _ in range(self.count):
            width, left = random.uniform(self.smallest, self.largest), random.random(2) * size
            places = [left]
            while len(places) < self.eyes:
                right = random.uniform(np.maximum(left - reach, 0), np.minimum(left + reach, size))
                places += [right] if math.dist(left, right) <= reach else []
            for eye, (y, x) in zip(image, places, strict=True):
                np.maximum(eye, _spot(size, float(y) - 0.5, float(x) - 0.5, width, width), out=eye)
        if self.eyes == 2 and self.either_eye_leads and random.random() < 0.5:
            image = image[::-1].copy()
        return image if self.length is None else image * (self.length / np.linalg.norm(image))
