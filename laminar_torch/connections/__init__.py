"""Who talks to whom: each connection stores its weights, propagates, and reports coactivity."""

from laminar_torch.connections.borders import Boundary, convolve, pad
from laminar_torch.connections.coactivity import Coactivity, conv2d_coactivity
from laminar_torch.connections.delayed import DelayedKernel
from laminar_torch.connections.local_field import Activities, LocalField, normalise
from laminar_torch.connections.outgoing_field import OutgoingField
from laminar_torch.connections.shared import FixedKernel, GrownKernel, SharedKernel
from laminar_torch.connections.sparse import skipping_silent_sources
from laminar_torch.connections.wide import WideKernel

__all__ = [
    "Activities",
    "Boundary",
    "Coactivity",
    "DelayedKernel",
    "FixedKernel",
    "GrownKernel",
    "LocalField",
    "OutgoingField",
    "SharedKernel",
    "WideKernel",
    "conv2d_coactivity",
    "convolve",
    "normalise",
    "pad",
    "skipping_silent_sources",
]
