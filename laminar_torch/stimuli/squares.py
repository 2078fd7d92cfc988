"""The objects that SLISSOM learns from."""

import numpy as np
from numpy.typing import NDArray

from laminar_torch.parameters import Count, Whole, parameters
from laminar_torch.stimuli.source import SOURCES, Side, Source


@SOURCES.register("squares")
@parameters
class Squares(Source):
    """Squares of 1 on a ground of 0, from which SLISSOM learns.

    There are `count` of them, `side` pixels wide. They are centred anywhere, and cut off at the
    border.
    """

    is_periodic = False

    height: Side = 11
    width: Side = 11
    side: Count = 3
    count: Whole = 1

    def draw(self, random: np.random.Generator) -> NDArray[np.floating]:
        image = np.zeros((self.height, self.width), np.float32)
        corners = random.integers(0, image.shape, (self.count, 2)) - self.side // 2
        for top, left in corners.tolist():
            image[max(top, 0) : top + self.side, max(left, 0) : left + self.side] = 1
        return image
