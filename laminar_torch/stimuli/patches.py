"""Patches of a picture that favour no angle."""

import numpy as np
from numpy.typing import NDArray

_CLEAR = 0.6  # the share of a patch's radius within which it does not fade


def turned_patch(
    picture: NDArray[np.float32],
    size: tuple[int, int],
    zoom: float,
    angle: float,
    random: np.random.Generator,
) -> NDArray[np.float32]:
    """A (channel, H, W) patch of random place, angle, handedness and size, turned by `angle`."""
    from scipy.ndimage import map_coordinates

    offsets, radius, step = _offsets(size), min(size) / 2, zoom ** -random.random()
    turned = step * np.exp(1j * (2 * np.pi * random.random() + angle)) * offsets
    turned = turned.conj() if random.random() < 0.5 else turned
    reach = min(step * radius, min(picture.shape[1:]) / 2)
    y, x = (random.uniform(reach, side - reach) - 0.5 for side in picture.shape[1:])
    places = [y + turned.imag, x + turned.real]
    return np.array([map_coordinates(each, places, order=1, mode="mirror") for each in picture])


def faded(patch: NDArray[np.float32]) -> NDArray[np.float32]:
    """The patch within a disc, and its mean outside."""
    offsets, radius = _offsets(patch.shape[1:]), min(patch.shape[1:]) / 2
    window = np.cos(np.pi / 2 * ((abs(offsets) / radius - _CLEAR) / (1 - _CLEAR)).clip(0, 1)) ** 2
    mean = (patch * window).sum((1, 2), keepdims=True) / window.sum()
    return (mean + window * (patch - mean)).astype(np.float32)


def _offsets(size: tuple[int, ...]) -> NDArray[np.complex128]:
    dy, dx = (np.arange(side) - (side - 1) / 2 for side in size)
    return dx + 1j * dy[:, None]
