"""Checks on the tensors that a model is called with."""

import math
from collections.abc import Callable
from typing import Any

from torch import Tensor
from torch._subclasses import FakeTensor

from laminar_torch.dynamics import StopRule
from laminar_torch.errors import InputError

# A tensor, or a function from model time to one.
Input = Tensor | Callable[[float], Tensor]


def at_start(given: Input) -> Tensor:
    """An input as it is at time 0."""
    return given(0.0) if callable(given) else given


def over_time(given: Input, prepare: Callable[[Tensor], Tensor]) -> Callable[[float], Tensor]:
    """An input as a function of time. `prepare` checks and converts it: once, if it is constant."""
    if callable(given):
        return lambda time: prepare(given(time))
    prepared = prepare(given)
    return lambda time: prepared


def stop_rule(stop: StopRule, steps: int | None, *inputs: Input | None) -> StopRule:
    """When a call ends. Under a changing input, rest does not mean that all is over."""
    stop = stop if steps is None else stop.fixed(steps)
    if any(map(callable, inputs)) and stop.min_steps < stop.max_steps:
        raise InputError("an input that changes in time has no end; say how long with steps=")
    return stop


def like_first(frame: Any, first: Tensor) -> Tensor:
    """Requires a later frame of a movie to be images of the same shape and kind as its first."""
    if frame is not first:
        check_images(frame, first, channels=(first.shape[1],))
        if frame.shape != first.shape:
            raise InputError(
                f"expected every frame of shape {tuple(first.shape)}, got {tuple(frame.shape)}"
            )
    return frame


def check_images(
    images: Any, like: Tensor, what: str = "images", channels: tuple[int, ...] = (1,)
) -> None:
    """Requires finite (B, channels, H, W) images with the dtype and device of `like`."""
    counts = " or ".join(map(str, channels))
    expected = f"expected {what} as a tensor of shape (batch, {counts}, height, width)"
    if not isinstance(images, Tensor):
        raise InputError(f"{expected}, got {type(images).__name__}")
    if images.dim() != 4 or images.shape[1] not in channels or images.numel() == 0:
        hints = {2: "; add two axes with [None, None]", 3: "; add an axis with [None]"}
        raise InputError(f"{expected}, got {tuple(images.shape)}{hints.get(images.dim(), '')}")
    check_values(images, like, what)


def check_retinal_images(
    images: Any, retina: tuple[int, int, int], like: Tensor, least: float | None = None
) -> None:
    """Requires finite images for a retina of (eyes, height, width); one channel serves all eyes."""
    eyes, *size = retina
    shape = list(images.shape) if isinstance(images, Tensor) else []
    if shape[2:] != size or shape[1] not in (1, eyes) or not shape[0]:
        given = tuple(shape) or type(images).__name__
        raise InputError(
            f"expected images of shape (batch, {eyes}, {size[0]}, {size[1]}), the size of this "
            f"model's retina, got {given}; crop or resize them"
        )
    check_values(images, like, "images", least)


def check_values(values: Tensor, like: Tensor, what: str, least: float | None = None) -> None:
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
    if has_data and least is not None and (lowest := values.min().item()) < least:
        raise InputError(f"expected {what} of at least {least}, got {lowest:.3g}")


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
