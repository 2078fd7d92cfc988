"""Test figures from the papers."""

from typing import NamedTuple

from torch import Tensor

from laminar_torch.stimuli.shapes import boxes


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
    image = boxes((30, 30), [(12, 7, 5, 5), (12, 17, 3, 5)], contrast=contrast)
    return GapFigure(image, edge=(11, 9), gap=(11, 14), one_sided=(16, 14))
