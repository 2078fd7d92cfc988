"""The learning sums of a shared kernel, with one program for each tap of each source."""

import triton
import triton.language as tl
from torch import Tensor

from laminar_torch.fused.cuda import launching
from laminar_torch.fused.wiring import Stencil


def coactivity(wiring: Stencil, members: int, window: Tensor, *tensors: Tensor) -> None:
    """From the sheets pre and post, fills ⟨pre · post⟩, ⟨pre⟩ and ⟨post⟩."""
    (rows, columns), (height, width) = wiring.window, wiring.source
    lanes = triton.next_power_of_2(wiring.targets)
    launching.launch(
        _means,
        members * wiring.sources * rows * columns,
        *tensors,
        window,
        batch=len(tensors[0]) // members,
        targets=wiring.targets,
        sources=wiring.sources,
        rows=rows,
        columns=columns,
        height=height,
        width=width,
        margin=wiring.margin,
        wraps=wiring.edge == "wrap",
        lanes=lanes,
        block=max(2048 // lanes, 16),
    )


@triton.jit
def on_the_sheet(index, size: tl.constexpr, side: tl.constexpr, wraps: tl.constexpr):
    """The cell at a place up to `side` beyond an edge that wraps, or else reflects."""
    period: tl.constexpr = size if wraps or size == 1 else 2 * size - 2
    index = (index + period * (side // period + 1)) % period
    return tl.where(index < size, index, period - index)


@triton.jit
def _means(
    pre,
    post,
    product,
    mean_pre,
    mean_post,
    window,
    batch: tl.constexpr,
    targets: tl.constexpr,
    sources: tl.constexpr,
    rows: tl.constexpr,
    columns: tl.constexpr,
    height: tl.constexpr,
    width: tl.constexpr,
    margin: tl.constexpr,
    wraps: tl.constexpr,
    lanes: tl.constexpr,
    block: tl.constexpr,
):
    taps: tl.constexpr = rows * columns
    across: tl.constexpr = width - 2 * margin
    cells: tl.constexpr = (height - 2 * margin) * across
    own = tl.program_id(0)
    member, source, tap = (own // (sources * taps)).to(tl.int64), own // taps % sources, own % taps
    target = tl.arange(0, lanes)
    products, posts = tl.zeros([lanes, block], tl.float32), tl.zeros([lanes, block], tl.float32)
    pres = tl.zeros([block], tl.float32)
    for number in range(batch):
        sample = member * batch + number
        for first in range(0, cells, block):
            cell = first + tl.arange(0, block)
            row = cell // across + tap // columns + (margin - rows // 2)
            column = cell % across + tap % columns + (margin - columns // 2)
            row = on_the_sheet(row, height, rows, wraps)
            at = ((sample * sources + source) * height + row) * width
            sent = tl.load(
                pre + at + on_the_sheet(column, width, columns, wraps), cell < cells, 0.0
            )
            sheets = post + ((sample * targets + target) * cells)[:, None]
            inside = (target < targets)[:, None] & (cell < cells)[None, :]
            felt = tl.load(sheets + cell[None, :], inside, 0.0)
            products, posts, pres = products + sent[None, :] * felt, posts + felt, pres + sent
    share: tl.constexpr = 1 / (batch * cells)
    means = tl.where(tl.load(window + tap) != 0, tl.sum(products, 1) * share, 0.0)
    weights = ((member * targets + target) * sources + source) * taps + tap
    tl.store(product + weights, means, target < targets)
    tl.store(mean_pre + own, tl.sum(pres, 0) * share)
    is_first = (target < targets) & (own % (sources * taps) == 0)
    tl.store(mean_post + member * targets + target, tl.sum(posts, 1) * share, is_first)
