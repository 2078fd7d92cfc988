"""Refuses tensors whose axes a measurement would misread."""

from typing import Any

from torch import Tensor

from laminar_torch.errors import InputError


def check_activity(activity: Any) -> None:
    fits = isinstance(activity, Tensor) and activity.dim() >= 3 and activity.numel() > 0
    _require(fits, activity, "activity", "(…, channels, height, width)")


def check_kernel(kernel: Any) -> None:
    fits = isinstance(kernel, Tensor) and kernel.dim() == 4
    fits = fits and kernel.shape[2] == kernel.shape[3] and kernel.shape[3] % 2 == 1
    _require(fits, kernel, "a kernel", "[target, source, dy, dx], square and of odd side")


def _require(fits: bool, given: Any, what: str, shape: str) -> None:
    if not fits:
        found = tuple(given.shape) if isinstance(given, Tensor) else type(given).__name__
        raise InputError(f"expected {what} as a tensor of shape {shape}, got {found}")
