"""The shape of a [target, source, dy, dx] kernel. A kernel of zeros measures 0 throughout."""

import torch
from torch import Tensor

from laminar_torch.analysis.shapes import check_kernel
from laminar_torch.connections.profiles import across_axis, distances


def reach(kernel: Tensor, share_of_peak: float = 0.01) -> float:
    """The distance, in cells, of the farthest weight above `share_of_peak` of the largest.

    The kernel is [target, source, dy, dx].
    """
    check_kernel(kernel)
    strong = (kernel > share_of_peak * kernel.max()).cpu()
    return float((distances(kernel.shape[-1] // 2) * strong).max())


def mean_distance(kernel: Tensor) -> float:
    """The mean length of the connections between columns, weighted by their strength."""
    check_kernel(kernel)
    distance = distances(kernel.shape[-1] // 2)
    between_columns = kernel.cpu() * (distance > 0)
    return _ratio((between_columns * distance).sum(), between_columns.sum())


def iso_orientation_share(kernel: Tensor) -> float:
    """The share of a [target, source, dy, dx] kernel's weight that joins like orientations."""
    check_kernel(kernel)
    return _ratio(kernel.diagonal().sum(), kernel.sum())


def axis_profile(kernel: Tensor, *, across: bool = False) -> Tensor:
    """Iso-orientation weight at distance 0, 1, … along the cell's axis, or across it.

    It is the mean over both directions and all orientations, each read at the nearest tap.
    """
    check_kernel(kernel)
    count, radius = len(kernel), kernel.shape[-1] // 2
    steps = torch.arange(radius + 1)
    profiles = []
    for k in range(count):
        dy, dx = across_axis(k, count)
        dy, dx = (dy, dx) if across else (dx, -dy)
        rows, columns = (steps * dy).round().long(), (steps * dx).round().long()
        profiles += [kernel[k, k, radius + way * rows, radius + way * columns] for way in (1, -1)]
    return torch.stack(profiles).mean(0)


def _ratio(part: Tensor, whole: Tensor) -> float:
    return float(part / whole) if whole != 0 else 0.0
