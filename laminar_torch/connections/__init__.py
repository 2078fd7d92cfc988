"""Who talks to whom. A `Connection` holds weights, propagates, and tells laws what it saw."""

from laminar_torch.connections.borders import Boundary
from laminar_torch.connections.coactivity import Activities, Coactivity, conv2d_coactivity
from laminar_torch.connections.connection import Connection
from laminar_torch.connections.delayed import DelayedKernel
from laminar_torch.connections.local_field import LocalField, normalise
from laminar_torch.connections.outgoing_field import OutgoingField
from laminar_torch.connections.shared import FixedKernel, GrownKernel, Kernel, SharedKernel
from laminar_torch.connections.thresholds import Thresholds
from laminar_torch.connections.wide import WideKernel

__all__ = [
    "Activities",
    "Boundary",
    "Coactivity",
    "Connection",
    "DelayedKernel",
    "FixedKernel",
    "GrownKernel",
    "Kernel",
    "LocalField",
    "OutgoingField",
    "SharedKernel",
    "Thresholds",
    "WideKernel",
    "conv2d_coactivity",
    "normalise",
]
