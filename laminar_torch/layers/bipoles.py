"""Cells that need input from both sides, and so join contours inwards but never outwards."""

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel, SharedKernel
from laminar_torch.connections.profiles import oriented_axes, oriented_spots
from laminar_torch.layers.end_stopped import Distance
from laminar_torch.layers.grids import both_ways, coarser, root, unmirrored
from laminar_torch.parameters import Diameter, parameters

_FLANK_SIGMA = 0.6


@parameters
class BipoleParameters:
    """The parameters of `Bipoles`. Lengths are in cells of whichever sheet they read.

    Args:
        diameter: The width of the kernel H.
        flank_distance: How far to each side a cell's rivals lie.
    """

    diameter: Diameter = 25
    flank_distance: Distance = 2.8


class Bipoles(nn.Module):
    """The two lobes of one grown kernel, H, which areas of every grain share.

    A call takes (B, 2K, H, W) directions, as `EndStoppedCells` gives them. For each direction it
    gives what one lobe gathers from the cells behind that point at it.
    """

    def __init__(self, params: BipoleParameters, orientations: int) -> None:
        super().__init__()
        self.params = params
        self.horizontal = SharedKernel(orientations, params.diameter)
        radius = self.horizontal.shape[-1] // 2
        self.lobes = FixedKernel(_lobes(orientations, radius), margin=radius)
        sides = oriented_spots(orientations, 0, params.flank_distance, _FLANK_SIGMA)
        self.flanks = FixedKernel(sides.unflatten(0, (2, -1)).mean(0))
        self.each_flank = FixedKernel(sides)

    def forward(self, directed: Tensor, boundary: Boundary) -> Tensor:
        """For each direction, what one lobe gathers from the cells behind that point at it."""
        kernel = self.horizontal.kernel().tile(2, 2, 1, 1) * self.lobes.weight
        seen = unmirrored(directed, self.lobes.margin, boundary)
        return self.lobes.through(kernel, seen, boundary).relu()

    def support(self, contours: Tensor, stride: int, boundary: Boundary) -> Tensor:
        """For each direction, how much contour lies behind, on a grid `stride` times as coarse."""
        return self(both_ways(stride * coarser(contours, stride)), boundary)

    def sharpened(self, joined: Tensor, flank_gain: float, boundary: Boundary) -> Tensor:
        """Less what its two flanks hold. It may be negative."""
        return joined - flank_gain * self.flanks(joined, boundary)

    @staticmethod
    def joined(lobes: Tensor) -> Tensor:
        """√(one lobe · the other), for each orientation."""
        one, other = lobes.chunk(2, 1)
        return root(one * other)


def _lobes(orientations: int, radius: int) -> Tensor:
    """True where a source lies behind the target, and the target ahead of the source."""
    along = oriented_axes(orientations, radius)[0]
    is_behind = torch.cat([along, -along]) < -0.25
    return is_behind[:, None] & is_behind
