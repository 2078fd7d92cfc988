"""Where each cell's window lies on a source sheet, along one axis."""

from typing import Any, NamedTuple

import numpy as np

# Squared distances are whole numbers of this unit, so no device or dtype rounds them.
_UNIT = 1e-10
_OFF_THE_SHEET = 2**61


class Axis(NamedTuple):
    """The target's cells cover the source's, but for `margin` source cells at each end."""

    source: int
    target: int
    margin: int

    @property
    def centres(self) -> Any:
        """Where the target's cells lie on the source."""
        covered = self.source - 2 * self.margin
        return (np.arange(self.target) + 0.5) * covered / self.target - 0.5 + self.margin

    def corners(self, radius: float) -> Any:
        """Each window's first source cell."""
        return np.ceil(self.centres - radius - 1e-9).astype(np.int64)

    def side(self, radius: float) -> int:
        last = np.floor(self.centres + radius + 1e-9)
        return max(int((last - self.corners(radius)).max()) + 1, 1)

    def gaps(self, radius: float, side: int, clipped: bool) -> Any:
        """The squared distance of each window's taps from its centre, to compare with `limit`."""
        places = self.corners(radius)[:, None] + np.arange(side)
        gaps = np.rint((places - self.centres[:, None]) ** 2 / _UNIT).astype(np.int64)
        return np.where(clipped & ((places < 0) | (places >= self.source)), _OFF_THE_SHEET, gaps)


def limit(radius: float) -> int:
    """The largest gap that is within the radius."""
    return round((radius**2 + 1e-9) / _UNIT)
