"""Hands the sums of shared kernels to compiled loops that skip silent sources."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.connections import borders
from laminar_torch.connections.borders import Boundary, pad
from laminar_torch.connections.coactivity import Coactivity

_SKIPPING = ContextVar("skipping_silent_sources", default=False)
_LEAST_BAND = 20_000  # positions; a thread for fewer costs more than it saves
_BUSY = 0.3  # with a larger share of its sources active, a sample is faster through conv2d


@contextmanager
def skipping_silent_sources(enabled: bool = True) -> Iterator[None]:
    """Within it, each `SharedKernel` runs compiled: on float32, on a CPU, without gradients."""
    token = _SKIPPING.set(enabled)
    try:
        yield
    finally:
        _SKIPPING.reset(token)


def is_skipping() -> bool:
    return not torch.compiler.is_compiling() and _SKIPPING.get()


def convolve(sheets: Tensor, kernel: Tensor, boundary: Boundary) -> Tensor:
    """As `borders.convolve`. It is fastest on sheets in torch's `channels_last` format."""
    if kernel.shape[-1] == 1:
        return functional.linear(sheets.permute(0, 2, 3, 1), kernel[:, :, 0, 0]).permute(0, 3, 1, 2)
    from laminar_torch.fused.sparse import spread
    from laminar_torch.fused.threads import for_each_sample

    sources, weights = _channels_last(sheets), kernel.detach().contiguous().numpy()
    (count, height, width, _), threads = sources.shape, torch.get_num_threads()
    bands, out = max(min(threads, height * width // _LEAST_BAND), 1), torch.empty(sources.shape)
    # Every seventh row is enough to judge by.
    quiet = [i for i, each in enumerate(sources) if (each[::7] != 0).mean() <= _BUSY]

    def work(task: int) -> None:
        sample, band = quiet[task // bands], task % bands
        rows = band * height // bands, (band + 1) * height // bands
        spread(sources[sample], weights, boundary == "wrap", *rows, out.numpy()[sample])

    for_each_sample(work, len(quiet) * bands, threads)
    for sample in set(range(count)).difference(quiet):
        out[sample] = borders.convolve(sheets[sample, None], kernel, boundary)[0].permute(1, 2, 0)
    return out.permute(0, 3, 1, 2)


def coactivity(pre: Tensor, post: Tensor, side: int, boundary: Boundary) -> Coactivity:
    """As `padded_coactivity`, for a square kernel."""
    from laminar_torch.fused.sparse import products

    pairs = zip(_channels_last(pre), _channels_last(post), strict=True)
    sums = sum(torch.from_numpy(products(*pair, side, boundary == "wrap")) for pair in pairs)
    seen = pad(pre.mean(0, keepdim=True), side // 2, boundary)
    for axis in (2, 3):
        seen = seen.unfold(axis, pre.shape[axis], 1).mean(-1)
    return Coactivity(sums / pre[:, 0].numel(), seen, post.mean((0, 2, 3)).view(-1, 1, 1, 1))  # type: ignore


def _channels_last(sheets: Tensor) -> Any:
    return sheets.detach().permute(0, 2, 3, 1).contiguous().numpy()
