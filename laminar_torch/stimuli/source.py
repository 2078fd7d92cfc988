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
from laminar_torch.errors import InputError, unknown
from laminar_torch.parameters import from_plain, to_plain
from laminar_torch.stimuli.rearing import REARING_KEYS, Rearing
from laminar_torch.system.registry import Registry

TRAINING_SIZE = 30  # N of Grossberg & Williamson (2001)
Side = Annotated[int, Field(ge=1, le=4096)]


class Source:
    """The base of the training stimuli. Its images are a pure function of (seed, index).

    That makes a resumed run exact. A subclass is a `parameters` class that gives `draw`. Its
    `boundary` says how an image continues past its edge: `wrap` by default, or `reflect`.

    Example:
        >>> lt.stimuli.Bars().batch(seed=0, indices=range(5)).shape
        torch.Size([5, 1, 24, 24])
    """

    boundary: ClassVar[Boundary] = "wrap"

    @property
    def in_colour(self) -> bool:
        """Whether its three channels are RGB."""
        return False

    @property
    def is_periodic(self) -> bool:
        """Whether what leaves an image at one edge comes back at the other."""
        return self.boundary == "wrap"

    def settings(self) -> dict[str, Any]:
        return to_plain(self)

    def draw(self, random: np.random.Generator) -> NDArray[np.floating]:
        """One (height, width) or (eyes, height, width) image, whose only randomness is `random`."""
        raise NotImplementedError

    def image(self, seed: int, index: int) -> NDArray[np.floating]:
        """By default each image is drawn independently."""
        return self.draw(np.random.default_rng((seed, index)))

    def fingerprint(self) -> str:
        """Identifies whatever the images depend on besides the parameters, such as files."""
        return ""

    def __call__(self, seed: int, index: int) -> Tensor:
        """Image number `index`, as (channels, height, width) float32."""
        return self.batch(seed, range(index, index + 1))[0]

    def batch(self, seed: int, indices: range) -> Tensor:
        """The images of those `indices`, as (batch, channels, height, width) float32."""
        images = np.array([self.image(seed, i) for i in indices], np.float32)
        return torch.from_numpy(images.reshape(len(images), -1, *images.shape[-2:]))


class Reared(Source):
    """A source, as it is seen under some `Rearing`."""

    def __init__(self, source: Source, rearing: Rearing) -> None:
        self.source, self.rearing = source, rearing
        self.boundary = source.boundary  # type: ignore[misc]

    @property
    def in_colour(self) -> bool:
        return self.source.in_colour

    def settings(self) -> dict[str, Any]:
        return self.source.settings() | to_plain(self.rearing)

    def image(self, seed: int, index: int) -> NDArray[np.floating]:
        return self.rearing.seen(self.source, seed, index)

    def fingerprint(self) -> str:
        return self.source.fingerprint()


SOURCES: Registry[type[Source]] = Registry("stimulus")


def make_source(
    config: Mapping[str, Any],
    prefix: str = "data.",
    shape: tuple[int, ...] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> Source:
    """The source that `config["name"]` names, with the rest of `config` as its parameters.

    It may also hold those of `Rearing`. `shape` is the (channels, height, width) of a model
    that takes no other.
    `defaults` stand in for the source's own.
    """
    if "name" not in config:
        raise InputError(f"{prefix}name is required; choose from: {', '.join(SOURCES)}")
    values = {key: value for key, value in config.items() if key != "name"}
    kind = SOURCES[config["name"]]
    reared = {key: values.pop(key) for key in values.keys() & {*REARING_KEYS} - _fields(kind)}
    rearing = from_plain(Rearing, reared, prefix)
    for key in values.keys() - _fields(kind):
        if owners := [name for name in SOURCES if key in _fields(SOURCES[name])]:
            raise InputError(f"{prefix}{key} is not for {config['name']}; add data={owners[0]}")
        raise unknown("key", prefix + key, (prefix + k for k in (*_fields(kind), *REARING_KEYS)))
    needed = dict(zip(("eyes", "height", "width"), shape or (), strict=False))
    for key in needed.keys() & _fields(kind):
        if values.setdefault(key, needed[key]) != needed[key]:
            raise InputError(f"{prefix}{key} must be {needed[key]} for this model; leave it out")
    stored = {key: value for key, value in (defaults or {}).items() if key in _fields(kind)}
    source = from_plain(kind, stored | values, prefix)
    if rearing.parts_the_eyes and needed.get("eyes", values.get("eyes")) != 2:
        raise InputError(
            f"{prefix}left_eye, right_eye and strabismus need a model with two eyes, such as that "
            "of stage=lissom_ocular"
        )
    return source if rearing == Rearing() else Reared(source, rearing)


def _fields(kind: Any) -> set[str]:
    if not dataclasses.is_dataclass(kind):
        raise InputError(f"the stimulus {kind.__name__} has no @parameters; put it above the class")
    return {field.name for field in dataclasses.fields(kind)}
