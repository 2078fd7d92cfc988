"""Who talks to whom: each connection stores its weights, propagates, and reports coactivity."""

from laminar_torch.connections.borders import Boundary, convolve, pad
from laminar_torch.connections.coactivity import Coactivity, conv2d_coactivity
from laminar_torch.connections.shared import FixedKernel, GrownKernel, SharedKernel

__all__ = [
    "Boundary",
    "Coactivity",
    "FixedKernel",
    "GrownKernel",
    "SharedKernel",
    "conv2d_coactivity",
    "convolve",
    "pad",
]
