"""Makes a step's output the state, and finds which samples have stopped."""

from typing import Any

import triton
import triton.language as tl
from torch import Tensor

from laminar_torch.fused.cuda import launching
from laminar_torch.fused.programs import Stopping

_BLOCK = 1024


def commit(
    state: Tensor, output: Tensor, stopped: Tensor, converged: Tensor, steps: Tensor, stop: Stopping
) -> None:
    (batch, size), blocks = state.shape, triton.cdiv(state.shape[1], _BLOCK)
    changes = state.new_empty(batch, len(stop.watched), blocks)
    copying = _copying(size, blocks, stop.watched, stop.mean)
    launching.launch(copying, batch * blocks, state, output, stopped, changes)
    limits = stop.limit, max(stop.least, 1), stop.most
    shape = {"spans": len(stop.watched), "blocks": blocks, "mean": stop.mean}
    launching.launch(_judge, batch, changes, stopped, converged, steps, *limits, **shape)


def _copying(size: int, blocks: int, watched: tuple[tuple[int, int], ...], mean: bool) -> Any:
    """It notes each block's part of each watched population's change. NaN counts as infinity."""
    body = [
        f"sample = (tl.program_id(0) // {blocks}).to(tl.int64)",
        "if tl.load(stopped + sample) != 0:",
        "    return",
        f"block = tl.program_id(0) % {blocks}",
        f"cell = block * {_BLOCK} + tl.arange(0, {_BLOCK})",
        f"at, inside = sample * {size} + cell, cell < {size}",
        "new = tl.load(output + at, inside, 0.0)",
        "change = tl.abs(new - tl.load(state + at, inside, 0.0))",
        "change = tl.where(change == change, change, float('inf'))",
        "tl.store(state + at, new, inside)",
    ]
    for span, (first, last) in enumerate(watched):
        own = f"tl.where((cell >= {first}) & (cell < {last}), change, 0.0)"
        part = f"tl.sum({own}, 0) / {float(last - first)}" if mean else f"tl.max({own}, 0)"
        place = f"(sample * {len(watched)} + {span}) * {blocks} + block"
        body.append(f"tl.store(changes + {place}, {part})")
    return launching.from_source(("state", "output", "stopped", "changes"), tuple(body))


@triton.jit(do_not_specialize=["least", "most"])
def _judge(
    changes,
    stopped,
    converged,
    steps,
    limit,
    least,
    most,
    spans: tl.constexpr,
    blocks: tl.constexpr,
    mean: tl.constexpr,
):
    sample = tl.program_id(0).to(tl.int64)
    if tl.load(stopped + sample) != 0:
        return
    worst = tl.zeros([], tl.float32)
    for span in range(spans):
        parts = tl.zeros([32], tl.float32)
        for first in range(0, blocks, 32):
            block = first + tl.arange(0, 32)
            part = tl.load(changes + (sample * spans + span) * blocks + block, block < blocks, 0.0)
            parts = parts + part if mean else tl.maximum(parts, part)
        worst = tl.maximum(worst, tl.sum(parts, 0) if mean else tl.max(parts, 0))
    taken = tl.maximum(tl.load(steps + sample) + 1, least)
    still = worst < limit
    tl.debug_barrier()  # every thread has read what one of them now writes
    tl.store(steps + sample, taken)
    tl.store(converged + sample, still.to(tl.int64))
    tl.store(stopped + sample, (still | (taken >= most)).to(tl.int64))
