"""Any stimulus, as an animal sees it through goggles, an eye patch or a squint."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from laminar_torch.parameters import NonNegative, parameters


@parameters
class Rearing:
    # Cylindrical lenses smear all along one direction, so that only contours along it stay sharp.
    orientation_bias: Annotated[float, Field(ge=0, le=32)] = 0.0  # the smear's σ, in pixels
    bias_angle: float = 0.0  # in degrees, clockwise from vertical
    # Factors on the light in each eye: 0 closes it. The left is the first, or contralateral, one.
    left_eye: NonNegative = 1.0
    right_eye: NonNegative = 1.0
    strabismus: bool = False  # whether the right eye looks at another image

    @property
    def parts_the_eyes(self) -> bool:
        return self.strabismus or (self.left_eye, self.right_eye) != (1, 1)

    def seen(self, source: Any, seed: int, index: int) -> NDArray[np.floating]:
        image = source.image(seed, index)
        image = image.reshape(-1, *image.shape[-2:])
        if self.parts_the_eyes:
            other = source.image(seed + 2**63, index) if self.strabismus else image
            right = other.reshape(image.shape)[-1]
            image = np.stack([self.left_eye * image[0], self.right_eye * right])
        if not self.orientation_bias:
            return image
        from scipy.ndimage import convolve

        smear = _smear(self.orientation_bias, math.radians(self.bias_angle))
        return convolve(image, smear[None], mode="wrap" if source.is_periodic else "mirror")


REARING_KEYS = tuple(field.name for field in dataclasses.fields(Rearing))


def changed_settings(
    own: Mapping[str, Any],
    changes: Mapping[str, Any],
    usual: Callable[[str], dict[str, Any]] = lambda name: {},
) -> dict[str, Any]:
    """Another kind of stimulus starts from its `usual` settings, but a closed eye stays closed."""
    if changes.get("name") not in (None, own.get("name")):
        own = usual(changes["name"]) | {key: own[key] for key in REARING_KEYS if key in own}
    return {**own, **changes}


@functools.lru_cache(16)
def _smear(sigma: float, angle: float) -> NDArray[np.float64]:
    """A Gaussian along a line, which is half a pixel wide at every angle."""
    reach = math.ceil(3 * sigma)
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    along, across = (
        x * math.sin(angle) - y * math.cos(angle),
        x * math.cos(angle) + y * math.sin(angle),
    )
    weights = np.exp(-((along / sigma) ** 2 + (across / min(sigma, 0.5)) ** 2) / 2)
    weights *= weights > 1e-3
    return weights / weights.sum()
