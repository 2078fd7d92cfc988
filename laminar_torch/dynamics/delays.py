"""Signals that arrive late."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from laminar_torch.errors import InputError

# Closer than this to a whole number of steps, the rest is the rounding of delay / dt.
_WHOLE = 1e-9


class DelayLine(nn.Module):
    """Reads a signal at fixed `delays`, by linear interpolation where one falls between steps.

    It keeps no activity. The signal's past is a (batch, `length`, …) tensor, newest first, which
    belongs in the state that `settle` carries.
    """

    newer: Tensor
    older: Tensor
    share: Tensor  # of the older of the two steps around each delay

    def __init__(self, delays: Sequence[float], dt: float) -> None:
        super().__init__()
        if not 0 < dt < math.inf:
            raise InputError(f"dt={dt} should be a finite time above 0")
        if not len(delays) or not all(0 <= delay < math.inf for delay in delays):
            raise InputError("expected one or more finite delays of at least 0")
        steps = torch.tensor(list(map(float, delays)), dtype=torch.float64) / dt
        steps = steps.where((steps - steps.round()).abs() > _WHOLE, steps.round())
        self.length, self.interpolates = int(steps.max().ceil()) + 1, bool(steps.frac().any())
        self.register_buffer("newer", steps.floor().long(), persistent=False)
        self.register_buffer("older", steps.ceil().long(), persistent=False)
        self.register_buffer("share", steps.frac().to(torch.get_default_dtype()), persistent=False)

    def start(self, history: Tensor) -> Tensor:
        """The past, from (batch, time, …) steps, oldest first. The oldest is held before that."""
        ago = torch.arange(self.length, device=history.device)
        return history.index_select(1, (history.shape[1] - 1 - ago).clamp(min=0))

    def push(self, past: Tensor, signal: Tensor) -> Tensor:
        """The past one step later, when the (batch, …) `signal` is the present."""
        return torch.cat([signal[:, None], past[:, :-1]], 1)

    def forward(self, past: Tensor) -> Tensor:
        """The signal at each delay, as (batch, delay, …)."""
        if past.dim() < 2 or past.shape[1] != self.length:
            raise InputError(
                f"expected a past of shape (batch, {self.length}, …), got {tuple(past.shape)}; "
                "make it with start()"
            )
        signal = past.index_select(1, self.newer)
        if not self.interpolates:
            return signal
        share = self.share.to(past.dtype).view(-1, *[1] * (past.dim() - 2))
        return signal.lerp(past.index_select(1, self.older), share)
