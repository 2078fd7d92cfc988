"""Pictures of any size, settled piece by piece in bounded memory."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch.dynamics.stopping import populations
from laminar_torch.errors import DivergenceError, InputError, unknown


class _Span(NamedTuple):
    window: slice  # what is settled
    kept: slice  # the part of it that is used, in the picture
    within: slice  # the same, in the window


def _spans(size: int, tile: int, margin: int) -> list[_Span]:
    """The fewest windows of one length, at most `tile`, that cover an axis."""
    count = max(-(-(size - 2 * margin) // (tile - 2 * margin)), 1)
    core = -(-(size - 2 * margin) // count)
    spans = []
    for i in range(count):
        start = min(i * core, size - core - 2 * margin)
        first = 0 if i == 0 else i * core + margin
        last = size if i == count - 1 else (i + 1) * core + margin
        window = slice(start, start + core + 2 * margin)
        spans.append(_Span(window, slice(first, last), slice(first - start, last - start)))
    return spans


@torch.no_grad()
def settle_in_tiles(
    model: Any,
    image: Tensor,
    layers: Sequence[str] = ("layer23",),
    *,
    steps: int | None = None,
    tile: int = 512,
    margin: int = 32,
    progress: Callable[[list[Any]], Iterable[Any]] = iter,
) -> dict[str, Tensor]:
    """Each named layer's (channel, H, W) activity on a (1, H, W) image, after `steps` steps.

    By default they are those of the model's `viewing_time`.
    Tiles overlap by twice `margin`, and all run for the same time, so they meet without seams.
    `progress` may wrap the list of work, as `tqdm` does.
    """
    if image.dim() != 3 or len(image) != 1:
        raise InputError(f"expected an image of shape (1, height, width), got {tuple(image.shape)}")
    if not 0 <= 2 * margin < tile:
        raise InputError(f"tile={tile} should be more than twice margin={margin}")
    if steps is None:
        steps = model.params.integration.steps(model.viewing_time)
    like = model.like
    places = list(itertools.product(*(_spans(size, tile, margin) for size in image.shape[1:])))
    together = min(torch.get_num_threads(), 8)
    results: dict[str, Tensor] = {}
    for batch in progress([places[i : i + together] for i in range(0, len(places), together)]):
        windows = torch.stack([image[:, y.window, x.window] for y, x in batch])
        state = populations(model(windows.to(like), steps=steps))
        sheets = {name: value for name, value in state.items() if value.dim() == 4}
        for name in layers:
            if name not in sheets:
                raise unknown("layer", name, sheets)
            if not sheets[name].isfinite().all():
                raise DivergenceError("the activity diverged; lower model.integration.dt or gains")
            if name not in results:
                results[name] = torch.empty(sheets[name].shape[1], *image.shape[1:])
            for (y, x), activity in zip(batch, sheets[name].cpu(), strict=True):
                results[name][:, y.kept, x.kept] = activity[:, y.within, x.within]
    return results


def boundaries(layer23: Tensor) -> Tensor:
    """Boundary strength in [0, 1]: the most active orientation of (…, K, H, W) at each position."""
    return layer23.amax(-3).clamp(0, 1)
