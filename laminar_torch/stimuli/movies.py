"""Inputs that change in time. A model takes one wherever it takes images or attention."""

import bisect
import math
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor

from laminar_torch.errors import InputError
from laminar_torch.parameters import Positive, checked
from laminar_torch.stimuli.canvas import Size
from laminar_torch.stimuli.waves import grating


class Movie:
    """A stimulus that changes: a function `frame_at` from model time to an image.

    A model takes one in place of images. `movie[None]` and `to` act on every frame.
    """

    def __init__(self, frame_at: Callable[[float], Tensor]) -> None:
        self.frame_at = frame_at

    def __call__(self, time: float) -> Tensor:
        return self.frame_at(time)

    def __getitem__(self, index: Any) -> "Movie":
        return Movie(lambda time: self(time)[index])

    # Without this, Python would iterate through `__getitem__` for ever.
    __iter__ = None

    def to(self, *arguments: Any, **keywords: Any) -> "Movie":
        """The same movie on another device or in another dtype."""
        return Movie(lambda time: self(time).to(*arguments, **keywords))


def sequence(frames: Mapping[float, Tensor | Movie], background: float = 0.0) -> Movie:
    """Shows each frame from its time until the next, such as `{0: target, 20: mask}`.

    Before the first it shows `background`. A movie among them starts at its own time 0.
    """
    if not frames:
        raise InputError("expected at least one frame, as {time: image}")
    times = sorted(frames)
    parts = [frames[time] for time in times]
    firsts = [part(0.0) if callable(part) else part for part in parts]
    if len(shapes := {tuple(first.shape) for first in firsts}) > 1:
        raise InputError(f"expected frames of one shape, got {sorted(shapes)}")
    blank = torch.full_like(firsts[0], background)

    def frame_at(time: float) -> Tensor:
        # A step's time is a product of floats, and may fall just short of an onset.
        index = bisect.bisect_right(times, time + 1e-9) - 1
        if index < 0:
            return blank
        part = parts[index]
        return part(time - times[index]) if callable(part) else part

    return Movie(frame_at)


def pulse(
    shown: Tensor | Movie, onset: float = 0.0, offset: float = math.inf, background: float = 0.0
) -> Movie:
    """Shows something from `onset` until `offset`: a flash, or a delayed cue."""
    if not onset < offset:
        raise InputError(f"offset={offset} should be later than onset={onset}")
    blank = torch.full_like(shown(0.0) if callable(shown) else shown, background)
    return sequence({onset: shown, offset: blank}, background)


@checked
def drifting_grating(size: Size, period: Positive = 4, *, speed: float, **rest: Any) -> Movie:
    """A `grating` that moves by `speed` pixels per unit time; a vertical one, to the right."""
    start = rest.pop("phase", 0.0)
    return Movie(
        lambda time: grating(
            size, period, phase=start + 2 * math.pi * speed * time / period, **rest
        )
    )
