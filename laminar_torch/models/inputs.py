"""Checks on the tensors that a model is called with."""

import math
from typing import Any

from torch import Tensor
from torch._subclasses import FakeTensor

from laminar_torch.errors import InputError


def check_images(images: Any, like: Tensor, what: str = "images") -> None:
    """Requires finite (B, 1, H, W) images with the dtype and device of `like`."""
    expected = f"expected {what} as a tensor of shape (batch, 1, height, width)"
    if not isinstance(images, Tensor):
        raise InputError(f"{expected}, got {type(images).__name__}")
    if images.dim() != 4 or images.shape[1] != 1 or images.numel() == 0:
        hints = {2: "; add two axes with [None, None]", 3: "; add an axis with [None]"}
        raise InputError(f"{expected}, got {tuple(images.shape)}{hints.get(images.dim(), '')}")
    check_values(images, like, what)


def check_values(values: Tensor, like: Tensor, what: str) -> None:
    """Requires finite values with the dtype and device of `like`."""
    if values.dtype != like.dtype or values.device != like.device:
        raise InputError(
            f"expected {what} of {like.dtype} on {like.device}, as the model is, got "
            f"{values.dtype} on {values.device}; convert one of them with .to()"
        )
    has_data = not (isinstance(values, FakeTensor) or values.is_meta)
    # A sum is finite only if every term is, and takes one operation.
    if has_data and not math.isfinite(values.sum().item()) and not values.isfinite().all():
        raise InputError(f"expected finite {what}, got NaN or infinity")


def continued(rest: Any, initial: Any) -> Any:
    """The named tuple `rest`, with each activity taken from the earlier state `initial`."""
    activities = []
    for name, zeros in zip(rest._fields, rest, strict=True):
        given = getattr(initial, name, None)
        if not isinstance(given, Tensor):
            raise InputError(f"expected initial= to be a state that this model returned: no {name}")
        if given.shape != zeros.shape:
            raise InputError(
                f"expected initial.{name} of shape {tuple(zeros.shape)} for these images, "
                f"got {tuple(given.shape)}"
            )
        check_values(given, zeros, f"initial.{name}")
        activities.append(given)
    return type(rest)(*activities)
