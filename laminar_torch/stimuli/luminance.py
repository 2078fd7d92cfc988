"""Pixels of any type and channel count, as luminance in [0, 1]."""

import numpy as np
from numpy.typing import NDArray

from laminar_torch.errors import InputError
from laminar_torch.layers.constants import REC_601


def value_range(values: NDArray, what: str) -> tuple[float, float]:
    """The values that stand for black and white.

    8- and 16-bit unsigned integers span their type. Other types have no agreed scale: values within
    [0, 1] stay, values that peak above 16 and within 255 are taken as 8-bit, and any others are
    stretched from their minimum (or 0, if that is lower) to their maximum.
    """
    if values.dtype.kind == "u" and values.dtype.itemsize <= 2:
        return 0.0, float(np.iinfo(values.dtype).max)
    if values.dtype.kind not in "buif":
        raise InputError(f"{what} holds {values.dtype} values; expected real numbers")
    low, high = min(float(values.min()), 0.0), float(values.max())
    if not np.isfinite([low, high]).all():
        raise InputError(f"{what} holds NaN or infinity; replace them with numbers")
    if low == 0 and high <= 1:
        return 0.0, 1.0
    if low == 0 and 16 < high <= 255:
        return 0.0, 255.0
    return low, high if high > low else low + 1


def luminance(
    pixels: NDArray, what: str, limits: tuple[float, float] | None = None
) -> NDArray[np.float32]:
    """(H, W) or (H, W, C) grey, grey + alpha, RGB or RGBA, as (H, W). Alpha lies over white."""
    pixels = pixels[..., None] if pixels.ndim == 2 else pixels
    colours = 3 if pixels.shape[2] >= 3 else 1

    def scaled(channel: int, black: float, white: float) -> NDArray[np.float32]:
        # One channel at a time, so that a large picture is never held as float RGB.
        values = pixels[..., channel].astype(np.float32, order="C")
        values -= np.float32(black)
        values /= np.float32(white - black)
        return values

    limits = limits or value_range(pixels[..., :colours], what)
    grey = scaled(0, *limits)
    if colours == 3:
        grey *= np.float32(REC_601[0])
        for channel in (1, 2):
            grey += np.float32(REC_601[channel]) * scaled(channel, *limits)
    if pixels.shape[2] > colours:
        opacity = scaled(colours, *value_range(pixels[..., colours], what))
        grey = grey * opacity + (1 - opacity)
    return grey.clip(0, 1, out=grey)


def planes(
    pixels: NDArray, what: str, colour: bool, limits: tuple[float, float] | None = None
) -> NDArray[np.float32]:
    """The same pixels as (1, H, W) luminance, or with `colour` as (3, H, W) RGB if they have it."""
    if not colour or pixels.ndim == 2 or pixels.shape[2] < 3:
        return luminance(pixels, what, limits)[None]
    limits, alpha = limits or value_range(pixels[..., :3], what), range(3, pixels.shape[2])
    return np.stack([luminance(pixels[..., [each, *alpha]], what, limits) for each in range(3)])
