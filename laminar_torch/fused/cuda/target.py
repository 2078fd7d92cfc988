"""What the tuned path asks of a GPU."""

import functools

from laminar_torch.fused.cuda.coactivity import coactivity
from laminar_torch.fused.cuda.laws import hebbian, track
from laminar_torch.fused.cuda.machine import Machine
from laminar_torch.fused.cuda.source import MOST_PAIRS
from laminar_torch.fused.wiring import Field, Wiring

machine = functools.lru_cache(64)(Machine)

# On a larger sheet, the launches that pad it for cuDNN cost little beside the sums.
_SMALL_SHEET = 128 * 128


def propagates(wiring: Wiring) -> bool:
    """Whether a tuned operator is better than the definition."""
    suits = isinstance(wiring, Field) or wiring.source[0] * wiring.source[1] <= _SMALL_SHEET
    return suits and wiring.targets * wiring.sources <= MOST_PAIRS


__all__ = ["coactivity", "hebbian", "machine", "propagates", "track"]
