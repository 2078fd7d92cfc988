"""The training images of Grossberg & Williamson (2001, Fig. 2), on a torus."""

from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from laminar_torch.connections.profiles import gaussian
from laminar_torch.parameters import (
    NonNegative,
    Probability,
    Sigma,
    Whole,
    parameters,
)
from laminar_torch.stimuli.source import SOURCES, TRAINING_SIZE, Side, Source


@SOURCES.register("noise")
@parameters
class Noise(Source):
    """Uniform noise under a Gaussian blur: LAMINART's spontaneous activity before the eyes open.

    Args:
        amplitude: The top of the noise's range, which starts at 0.
        sigma: The blur's width, in pixels.
    """

    height: Side = TRAINING_SIZE
    width: Side = TRAINING_SIZE
    amplitude: NonNegative = 1.0
    sigma: Sigma = 0.5

    @cached_property
    def _blur(self) -> NDArray[np.float64]:
        return gaussian(self.sigma).numpy()

    def draw(self, random: np.random.Generator) -> NDArray[np.floating]:
        from scipy import ndimage

        noise = random.uniform(0, self.amplitude, (self.height, self.width))
        return ndimage.correlate(noise, self._blur, mode="wrap")


@SOURCES.register("rectangles")
@parameters
class Rectangles(Source):
    """Rectangles of random size, place and intensity, painted over each other: LAMINART's vision.

    Args:
        count: How many an image has.
        background: The luminance behind them, which the paper does not state.
        brightest: The top of their range of luminance.
        stop_probability: Each side grows by a pixel at a time, and stops with this probability.
        rotated: Whether they take any angle, as in Grossberg & Seitz (2003).
        disparity: Above 0 there are two eyes, and the second sees each rectangle up to so many
            pixels to either side.
    """

    height: Side = TRAINING_SIZE
    width: Side = TRAINING_SIZE
    count: Whole = 7
    background: NonNegative = 1.0
    brightest: NonNegative = 2.0
    stop_probability: Probability = 0.1
    rotated: bool = False
    disparity: Annotated[int, Field(ge=0, le=4096)] = 0

    def draw(self, random: np.random.Generator) -> NDArray[np.floating]:
        height, width = self.height, self.width
        images = np.full((2 if self.disparity else 1, height, width), self.background, np.float32)
        sides = random.geometric(self.stop_probability, (self.count, 2)).tolist()
        draws = random.random((self.count, 3)).tolist()
        for (tall, wide), (y, x, intensity) in zip(sides, draws, strict=True):
            angle = np.pi * random.random() if self.rotated else None
            shifts = [0]
            if self.disparity:
                shifts.append(int(random.integers(-self.disparity, self.disparity + 1)))
            for eye, shift in enumerate(shifts):
                if angle is not None:
                    turned = _around(y, x + shift / width, height, width) * np.exp(1j * angle)
                    inside = (abs(turned.imag) < tall / 2) & (abs(turned.real) < wide / 2)
                    images[eye, inside] = intensity * self.brightest
                    continue
                for rows in _wrapped(int(y * height), tall, height):
                    for columns in _wrapped((int(x * width) + shift) % width, wide, width):
                        images[eye, rows, columns] = intensity * self.brightest
        return images if self.disparity else images[0]


def _around(y: float, x: float, height: int, width: int) -> NDArray[np.complex128]:
    """Each pixel as dx + i·dy from a place, given as shares of the sides, the short way round."""
    dy, dx = ((np.arange(n) - (at - 0.5) * n) % n - n / 2 for at, n in ((y, height), (x, width)))
    return dx + 1j * dy[:, None]


def _wrapped(start: int, length: int, size: int) -> tuple[slice, ...]:
    end = start + length
    return (slice(start, end),) if end <= size else (slice(start, size), slice(0, end - size))
