"""Broken contours at any angle."""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from laminar_torch.errors import InputError
from laminar_torch.parameters import Count, NonNegative, Positive, Whole, checked
from laminar_torch.stimuli.canvas import Size
from laminar_torch.stimuli.waves import gabor


class GaborField(NamedTuple):
    image: Tensor
    places: Tensor  # each Gabor's (row, column); those of the path come first, in order
    angles: Tensor


@checked
def gabor_path(
    size: Size,
    bend: NonNegative = 0.0,
    elements: Count = 6,
    spacing: Positive = 16,
    sigma: Positive = 4,
    period: Positive = 16,
    *,
    seed: Whole = 0,
    aligned: bool = True,
) -> GaborField:
    """A path of odd Gabors among random ones of the same density (Field, Hayes & Hess 1993).

    The path turns by `bend` radians, left or right, from each element to the next. If it is not
    `aligned`, its elements keep their places but take random angles.
    """
    random, corner = np.random.default_rng(seed), complex(*size)
    for _ in range(1000):
        turns = bend * random.choice([-1, 1], elements)
        angles = random.uniform(0, 2 * math.pi) + turns.cumsum()
        steps = -spacing * np.exp(-0.5j * (angles[1:] + angles[:-1]))
        path = np.concatenate([[0], steps.cumsum()])
        path += corner / 2 - path.mean()
        apart = abs(path - path[:, None]) + spacing * np.eye(elements)
        if apart.min() > 0.9 * spacing and _inside(path, corner, sigma).all():
            break
    else:
        raise InputError(f"no such path fits in {size}; enlarge size, or lessen the bend")
    places = list(path)
    for y, x in random.random((int(40 * size[0] * size[1] / spacing**2), 2)) * size:
        if abs(np.array(places) - complex(y, x)).min() > 0.9 * spacing:
            places.append(complex(y, x))
    every = random.uniform(0, 2 * math.pi, len(places))
    every[:elements] = angles if aligned else every[:elements]
    image, centres = torch.full((1, *size), 0.5), [(at.real, at.imag) for at in places]
    for centre, angle in zip(centres, every.tolist(), strict=True):
        shape = {"angle": angle, "phase": math.pi / 2, "centre": centre}
        image += gabor(size, sigma, period, **shape, contrast=0.8, background=1) - 1
    return GaborField(image.clamp(0, 1), torch.tensor(centres).float(), torch.tensor(every).float())


def _inside(places: np.ndarray, corner: complex, margin: float) -> np.ndarray:
    beyond = corner - places
    return np.min([places.real, places.imag, beyond.real, beyond.imag], 0) > margin
