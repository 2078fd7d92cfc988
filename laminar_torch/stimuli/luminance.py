"""Stored samples of any type and channel count, as luminance or RGB in [0, 1]."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from laminar_torch.errors import InputError
from laminar_torch.layers.constants import REC_601

# The stored values that stand for black and for white.
Levels = tuple[float, float]

_ROUNDING = 1e-5  # floats that were computed may miss [0, 1] by this much


class Samples(NamedTuple):
    """(H, W, C) grey or RGB, and then perhaps alpha."""

    values: NDArray
    white: float | None = None  # if the file says so; otherwise the type may
    alpha: Literal["straight", "premultiplied"] = "straight"
    inverted: bool = False  # whether 0 is white

    @property
    def colours(self) -> NDArray:
        return self.values[..., : 3 if self.values.shape[2] >= 3 else 1]


def full_scale(samples: Samples) -> float | None:
    """The value of white, where the file settles it. It never follows from what a picture shows."""
    kind = samples.values.dtype
    if samples.white is not None:
        return samples.white
    if kind.kind == "u" and kind.itemsize <= 2:
        return np.iinfo(kind).max
    return 1 if kind.kind in "bf" else None


def planes(
    samples: Samples, what: str, colour: bool, levels: Levels | None = None, key: str = "levels"
) -> NDArray[np.float32]:
    """(1, H, W) luminance, or with `colour` (3, H, W) RGB if they have it. Alpha lies over white.

    `key` is how the user would give `levels`.
    """
    black, white = _levels(samples, what, levels, key)
    values, count, opacity = samples.values, samples.colours.shape[2], None
    if values.shape[2] > count:
        opaque = full_scale(samples) or np.iinfo(values.dtype).max
        opacity = _scaled(values[..., count], 0, opaque)

    def channel(number: int) -> NDArray[np.float32]:
        # One at a time, so that a large picture is never held as float RGB.
        plane = _scaled(values[..., number], black, white)
        if opacity is not None and samples.alpha == "premultiplied":
            plane = np.minimum(plane / np.maximum(opacity, 1e-12), 1)
        plane = 1 - plane if samples.inverted else plane
        return plane if opacity is None else plane * opacity + (1 - opacity)

    if count == 1:
        return channel(0)[None]
    if colour:
        return np.stack([channel(number) for number in range(3)])
    grey = np.float32(REC_601[0]) * channel(0)
    for number in (1, 2):
        grey += np.float32(REC_601[number]) * channel(number)
    return grey.clip(0, 1, out=grey)[None]


def _scaled(stored: NDArray, black: float, white: float) -> NDArray[np.float32]:
    # Wide samples may lie far from 0, where float32 would lose their differences.
    values = stored.astype(np.promote_types(stored.dtype, np.float32), order="C")
    values -= black
    values /= white - black
    return values.clip(0, 1, out=values).astype(np.float32, copy=False)


def _levels(samples: Samples, what: str, given: Levels | None, key: str) -> Levels:
    kind, white = samples.values.dtype, full_scale(samples)
    if kind.kind not in "buif":
        raise InputError(f"{what} holds {kind} values; expected real numbers")
    if kind.kind == "f" and not np.isfinite(samples.values).all():
        raise InputError(f"{what} holds NaN or infinity; replace them with numbers")
    if given is not None:
        if len(given) != 2 or not np.isfinite(given).all() or given[0] == given[1]:
            raise InputError(f"{key}={list(given)} should be two different numbers: black, white")
        return given
    if white is not None and kind.kind != "f":
        return 0, white
    low, high = float(samples.colours.min()), float(samples.colours.max())
    if white is None or low < -_ROUNDING or high > white + _ROUNDING:
        raise InputError(
            f"{what} holds {kind.name} values from {low:g} to {high:g}, and does not say which are "
            f"black and white; give them, as {key}=[BLACK,WHITE]"
        )
    return 0, white
