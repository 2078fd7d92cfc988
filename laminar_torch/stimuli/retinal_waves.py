"""Waves of spontaneous activity that cross the retina before the eyes open."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from laminar_torch.parameters import Count, NonNegative, Positive, parameters
from laminar_torch.stimuli.source import SOURCES, Side, Source


@SOURCES.register("waves")
@parameters
class Waves(Source):
    """Discs of activity that grow for `frames` images. Half are dark on light, as for OFF cells.

    Each front passes a random place at a random angle, half-way through. Lengths are in pixels.
    """

    is_periodic = False

    height: Side = 64
    width: Side = 64
    count: Annotated[Count, Field(le=1000)] = 2  # waves at a time, which add
    frames: Count = 8
    speed: NonNegative = 1.5  # from one image to the next
    radius: Positive = 40.0  # half-way through
    softness: Positive = 1.0  # of the front
    contrast: NonNegative = 0.3  # the step across a front
    noise: NonNegative = 0.0  # the range of each pixel's own

    def image(self, seed: int, index: int) -> NDArray[np.floating]:
        wave, frame = divmod(index, self.frames)
        image = self.draw(np.random.default_rng((seed, wave)), frame - (self.frames - 1) / 2)
        noise = np.random.default_rng((seed, wave, frame + 1)).random(image.shape, np.float32)
        return image + self.noise * (noise - 0.5)

    def draw(self, random: np.random.Generator, time: float = 0.0) -> NDArray[np.floating]:
        rows, columns = (np.arange(side, dtype=np.float32) for side in (self.height, self.width))
        image = np.full((self.height, self.width), 0.5, np.float32)
        for y, x, turn, sign in random.random((self.count, 4)).tolist():
            dy = rows - y * self.height + self.radius * math.sin(2 * math.pi * turn)
            dx = columns - x * self.width + self.radius * math.cos(2 * math.pi * turn)
            within = self.radius + self.speed * time - np.sqrt(dy[:, None] ** 2 + dx**2)
            image += math.copysign(self.contrast / 2, sign - 0.5) * np.tanh(within / self.softness)
        return image
