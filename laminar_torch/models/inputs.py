"""Checks on the tensors that a model is called with."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from torch import Tensor

from laminar_torch.dynamics.stopping import populations
from laminar_torch.errors import InputError
from laminar_torch.fused.mode import is_transformed
from laminar_torch.members import whole

# A tensor, or a function from model time to one.
Input = Tensor | Callable[[float], Tensor]


def at(time: float, given: Input | None) -> Any:
    """An input as it is at that time."""
    return given(time) if callable(given) else given


def check_images(images: Any, channels: tuple[int, ...]) -> None:
    """Requires (B, channels, H, W) images of any size."""
    is_batch = isinstance(images, Tensor) and images.dim() == 4 and images.numel()
    if is_batch and images.shape[1] in channels:
        return
    counts = " or ".join(map(str, channels))
    expected = f"expected images as a tensor of shape (batch, {counts}, height, width)"
    if not isinstance(images, Tensor):
        raise InputError(f"{expected}, got {type(images).__name__}")
    hints = {2: "; add two axes with [None, None]", 3: "; add an axis with [None]"}
    raise InputError(f"{expected}, got {tuple(images.shape)}{hints.get(images.dim(), '')}")


def check_retinal_images(images: Any, retina: tuple[int, int, int]) -> None:
    """Requires images for a retina of (eyes, height, width); one channel serves all eyes."""
    eyes, *size = retina
    shape = list(images.shape) if isinstance(images, Tensor) else []
    if shape[2:] != size or shape[1] not in (1, eyes) or not shape[0]:
        given = tuple(shape) or type(images).__name__
        raise InputError(
            f"expected images of shape (batch, {eyes}, {size[0]}, {size[1]}), the size of this "
            f"model's retina, got {given}; crop or resize them"
        )


def check_kind(values: Tensor, like: Tensor, what: str) -> None:
    """Requires the dtype and device of `like`."""
    if values.dtype != like.dtype or values.device != like.device:
        raise InputError(
            f"expected {what} of {like.dtype} on {like.device}, as the model is, got "
            f"{values.dtype} on {values.device}; convert one of them with .to()"
        )


def check_values(values: Tensor, what: str, least: float | None = None) -> None:
    """Requires finite values. Under vmap, compile or export there are none to read."""
    if is_transformed() or values.is_meta:
        return
    values = whole(values).detach()
    # A sum is finite only if every term is, and takes one operation.
    if not math.isfinite(values.sum().item()) and not values.isfinite().all():
        raise InputError(f"expected finite {what}, got NaN or infinity")
    if least is not None and (lowest := values.min().item()) < least:
        raise InputError(f"expected {what} of at least {least}, got {lowest:.3g}")


def continued(rest: Mapping[str, Tensor], initial: Any) -> list[Tensor]:
    """Each of the activities `rest`, taken from the earlier state `initial`."""
    earlier, activities = populations(initial), []
    for name, zeros in rest.items():
        given = earlier.get(name)
        if not isinstance(given, Tensor):
            raise InputError(f"expected initial= to be a state that this model returned: no {name}")
        if given.shape != zeros.shape:
            raise InputError(
                f"expected initial.{name} of shape {tuple(zeros.shape)} for these images, "
                f"got {tuple(given.shape)}"
            )
        check_kind(given, zeros, f"initial.{name}")
        check_values(given, f"initial.{name}")
        activities.append(given)
    return activities
