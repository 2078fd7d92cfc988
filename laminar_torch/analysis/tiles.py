"""Pictures of any size, settled piece by piece in bounded memory."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch.analysis.readout import read_layer
from laminar_torch.dynamics.stopping import check_finite
from laminar_torch.errors import InputError
from laminar_torch.system.memory import require_memory

# Twice this makes sheets of over 32 MB, which glibc maps afresh each time: half the speed.
_PIXELS_AT_ONCE = 2**20


class _Span(NamedTuple):
    window: slice  # what is settled
    kept: slice  # the part of it that is used, in the picture
    within: slice  # the same, in the window


def _spans(size: int, tile: int, margin: int, grain: int) -> list[_Span]:
    """The fewest windows of one length that cover an axis, and start at multiples of `grain`.

    That length is at most `tile`, but for rounding to the grain.
    """
    count = max(-(-(size - 2 * margin) // (tile - 2 * margin)), 1)
    core = -(-(size - 2 * margin) // (count * grain)) * grain
    last_start = max(size - core - 2 * margin, 0) // grain * grain
    spans = []
    for i in range(count):
        start = min(i * core, last_start)
        first = 0 if i == 0 else min(i * core + margin, size)
        last = size if i == count - 1 else min((i + 1) * core + margin, size)
        window = slice(start, start + size - last_start)
        spans.append(_Span(window, slice(first, last), slice(first - start, last - start)))
    return spans


@torch.no_grad()
def settle_in_tiles(
    model: Any,
    image: Tensor,
    layers: Sequence[str] = ("layer23",),
    *,
    steps: int | None = None,
    tile: int | None = None,
    margin: int | None = None,
    progress: Callable[[list[Any]], Iterable[Any]] = iter,
) -> dict[str, Tensor]:
    """Settles on one large (C, H, W) image piece by piece, so that memory stays bounded.

    It gives each named layer's (channel, H, W) activity, and "boundaries" may be named too. By
    default the `steps` are those of the model's `viewing_time`. Tiles overlap by twice the
    `margin`, in pixels, and all run for the same time. So they meet without seams, unless the model
    reaches further. `progress` may wrap the list of work, as `tqdm` does.
    """
    if image.dim() != 3:
        raise InputError(f"expected an image of shape (C, height, width), got {tuple(image.shape)}")
    margin = model.tile_margin if margin is None else margin
    tile = max(512, 8 * margin) if tile is None else tile
    if not 0 <= 2 * margin < tile:
        raise InputError(f"tile={tile} should be more than twice margin={margin}")
    if steps is None:
        steps = model.viewing_steps
    like = model.like
    spans = (_spans(size, tile, margin, model.tile_grain) for size in image.shape[1:])
    places = list(itertools.product(*spans))
    if len(places) > 1 and any(each.stamp for each in model.effects.lesions):
        raise InputError(
            f"each tile would have its own lesion; keep the picture within {tile} a side"
        )
    together = max(min(torch.get_num_threads(), _PIXELS_AT_ONCE // tile**2), 1)
    results: dict[str, Tensor] = {}
    for batch in progress([places[i : i + together] for i in range(0, len(places), together)]):
        windows = torch.stack([image[:, y.window, x.window] for y, x in batch])
        state = model(windows.to(like), steps=steps)
        for name in layers:
            sheets = check_finite(read_layer(model, state, name))
            if name not in results:
                results[name] = torch.empty(sheets.shape[1], *image.shape[1:])
                held = sum(each.nbytes for each in results.values())
                require_memory(
                    held, "this picture's activity", "ask for fewer layers, or shrink it"
                )
            for (y, x), activity in zip(batch, sheets.cpu(), strict=True):
                results[name][:, y.kept, x.kept] = activity[:, y.within, x.within]
    return results
