"""What the tuned path asks of a CPU."""

import functools

from laminar_torch.fused.cpu.coactivity import coactivity
from laminar_torch.fused.cpu.hebbian import hebbian
from laminar_torch.fused.cpu.machine import Machine
from laminar_torch.fused.cpu.tracking import track
from laminar_torch.fused.wiring import Stencil, Wiring

machine = functools.lru_cache(64)(Machine)


def propagates(wiring: Wiring) -> bool:
    """Whether a tuned operator is better than the definition."""
    return isinstance(wiring, Stencil) or wiring.edge == "zero" or wiring.source == wiring.target


__all__ = ["coactivity", "hebbian", "machine", "propagates", "track"]
