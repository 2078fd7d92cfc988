"""Endless, seeded streams of training images."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from laminar_torch.connections import Boundary
from laminar_torch.errors import InputError
from laminar_torch.parameters import from_plain
from laminar_torch.registry import Registry

TRAINING_SIZE = 30  # N of Grossberg & Williamson (2001)
Side = Annotated[int, Field(ge=1, le=4096)]


class Source:
    """Images as a pure function of (seed, index), which makes a resumed run exact.

    A subclass is a `@parameters` class that gives `draw`, and says how its borders continue.
    """

    boundary: ClassVar[Boundary] = "wrap"

    def draw(self, random: np.random.Generator) -> NDArray[np.floating]:
        """One (height, width) image, using no other randomness than `random`."""
        raise NotImplementedError

    def fingerprint(self) -> str:
        """Identifies whatever the images depend on besides the parameters, such as files."""
        return ""

    def __call__(self, seed: int, index: int) -> Tensor:
        """Image number `index`, as (1, height, width) float32."""
        return self.batch(seed, range(index, index + 1))[0]

    def batch(self, seed: int, indices: range) -> Tensor:
        """Several images, as (batch, 1, height, width) float32."""
        images = [[self.draw(np.random.default_rng((seed, index)))] for index in indices]
        return torch.from_numpy(np.array(images, np.float32))


SOURCES: Registry[type[Source]] = Registry("stimulus")


def make_source(config: Mapping[str, Any], prefix: str = "data.") -> Source:
    """The source that `config["name"]` names, with the rest of `config` as its parameters."""
    if "name" not in config:
        raise InputError(f"{prefix}name is required; choose from: {', '.join(SOURCES)}")
    values = {key: value for key, value in config.items() if key != "name"}
    kind = SOURCES[config["name"]]
    for key in values.keys() - _fields(kind):
        if owners := [name for name in SOURCES if key in _fields(SOURCES[name])]:
            raise InputError(f"{prefix}{key} is not for {config['name']}; add data={owners[0]}")
    return from_plain(kind, values, prefix)


def _fields(kind: Any) -> set[str]:
    return {field.name for field in dataclasses.fields(kind)}
