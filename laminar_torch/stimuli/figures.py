"""Test figures from the papers."""

from typing import NamedTuple

import torch
from torch import Tensor


class GapFigure(NamedTuple):
    """An image, and the (row, column) of three horizontal cells to watch."""

    image: Tensor
    edge: tuple[int, int]  # case 1: on a real edge
    gap: tuple[int, int]  # case 2: midway between two collinear edges
    one_sided: tuple[int, int]  # case 3: as far from a single edge


def gap_figure(contrast: float = 1.0) -> GapFigure:
    """Grossberg & Williamson (2001), Fig. 7: a 5×5 square and a 5×3 rectangle, 5 pixels apart.

    Their tops are aligned. A horizontal cell lies between its own row and the next.
    """
    image = torch.zeros(1, 30, 30)
    image[0, 12:17, 7:12] = contrast
    image[0, 12:15, 17:22] = contrast
    return GapFigure(image, edge=(11, 9), gap=(11, 14), one_sided=(16, 14))
