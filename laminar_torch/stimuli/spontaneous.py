"""Spontaneous activity in two retinas (Grossberg & Seitz 2003)."""

import math
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from laminar_torch.parameters import NonNegative, parameters
from laminar_torch.stimuli.source import SOURCES, Side, Source


@SOURCES.register("spontaneous")
@parameters
class Spontaneous(Source):
    """Standard normal noise on a torus, where it exceeds `threshold`. It favours no orientation.

    A `sigma` above 0 smooths the noise first, so that neighbouring cells are active together. The
    share of active cells stays the same: 5% at the default threshold.
    """

    height: Side = 26
    width: Side = 26
    eyes: Literal[1, 2] = 2
    threshold: float = 1.645
    gain: NonNegative = 0.5
    graded: bool = True  # gain × the excess over the threshold; otherwise gain itself
    sigma: Annotated[float, Field(ge=0, le=100)] = 0.0
    eye_correlation: Annotated[float, Field(ge=0, le=1)] = 0.0  # of the noise, before the threshold

    @cached_property
    def _smoothing(self) -> list[NDArray[np.float32]]:
        matrices = []
        for size in (self.height, self.width):
            apart = abs(np.arange(size) - np.arange(size)[:, None])
            matrix = np.exp(-((np.minimum(apart, size - apart) / self.sigma) ** 2) / 2)
            matrices.append((matrix / np.linalg.norm(matrix[0])).astype(np.float32))
        return matrices

    def draw(self, random: np.random.Generator) -> NDArray[np.floating]:
        noise = random.standard_normal((self.eyes, self.height, self.width), np.float32)
        shared = self.eye_correlation
        noise[1:] = shared * noise[0] + math.sqrt(1 - shared**2) * noise[1:]
        if self.sigma:
            noise = self._smoothing[0] @ noise @ self._smoothing[1]
        excess = np.maximum(noise - self.threshold, 0)
        return self.gain * (excess if self.graded else np.sign(excess))
