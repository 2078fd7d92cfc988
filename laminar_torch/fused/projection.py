"""Per-cell weights on a torus, applied source by source so that silent sources cost nothing.

The first time that a source is active in a settle, its outgoing weights are copied into strips of
SIMD width. Every later step adds those strips.
"""

import threading
from typing import Any, NamedTuple

import numpy as np

from laminar_torch.fused.compilation import inner
from laminar_torch.fused.sheets import Floats, Grid, Indices
from laminar_torch.fused.simd import STRIP, add_strip

# A signal below this is within float32's rounding of the activities that it would be added to.
SILENT = 1e-8

MAX_CHANNELS = 4

_kept = threading.local()


class Strips(NamedTuple):
    pool: Floats
    starts: Indices  # of each source's strips in the pool, or −1; by route, channel, row and column
    used: Indices  # one number: how much of the pool is taken
    sums: Floats  # a sheet whose rows run past its edges


def pool_for(weights: tuple[Any, ...]) -> Floats:
    """Room for the strips of every source. A thread keeps it, as fresh pages are slow to touch."""
    size = sum(w.size // w.shape[-1] * -(-w.shape[-1] // STRIP) * STRIP for w in weights)
    if len(getattr(_kept, "pool", ())) < size:
        _kept.pool = np.empty(size, np.float32)
    return _kept.pool


@inner
def project(
    plane: Floats,
    gain: Any,
    source: Floats,
    weights: Any,
    route: int,
    channel: int,
    outgoing: bool,
    strips: Strips,
    grid: Grid,
) -> None:
    """Adds `gain` · Σ weight · source to `plane`, for one channel of `weights[route]`."""
    weight, table = weights[route], MAX_CHANNELS * route + channel
    height, width, side = grid.height, grid.width, weight.shape[-1]
    half, wide = side // 2, -(-side // STRIP) * STRIP
    stride, sums, pool, silent = width + wide, strips.sums, strips.pool, True
    for y in range(height):
        for x in range(width):
            signal = source[np.uint64(y * grid.columns + x)]
            if signal <= SILENT:
                continue
            if silent:
                silent = False
                for i in range(height * stride):
                    sums[i] = 0
            slot = (table * height + y) * width + x
            if strips.starts[slot] < 0:
                strips.starts[slot] = strips.used[0]
                _lay_out(pool, strips.used[0], wide, weight, y, x, channel, outgoing)
                strips.used[0] += side * wide
            at, row = strips.starts[slot], (y - half) % height
            for _ in range(side):
                for j in range(0, wide, STRIP):
                    add_strip(sums, row * stride + x + j, pool, at + j, signal)
                at, row = at + wide, 0 if row + 1 == height else row + 1
    if not silent:
        _add_wrapped(plane, np.float32(gain), sums, stride, half, grid)


@inner
def _lay_out(
    pool: Floats, at: int, wide: int, weight: Any, y: int, x: int, channel: int, outgoing: bool
) -> None:
    height, width, _, side, _ = weight.shape
    for k in range(side * wide):
        pool[np.uint64(at + k)] = 0
    row, left, last = (y - side // 2) % height, (x - side // 2) % width, side - 1
    for i in range(side):
        column = left
        for j in range(side):
            pool[np.uint64(at + i * wide + j)] = (
                weight[y, x, channel, i, j]
                if outgoing
                else weight[row, column, channel, last - i, last - j]
            )
            column = 0 if column + 1 == width else column + 1
        row = 0 if row + 1 == height else row + 1


@inner
def _add_wrapped(
    plane: Floats, gain: Any, sums: Floats, stride: int, half: int, grid: Grid
) -> None:
    width = grid.width
    for y in range(grid.height):
        for x in range(width):
            plane[np.uint64(y * grid.columns + x)] += gain * sums[np.uint64(y * stride + half + x)]
    for step in range(2 * half):
        x = step if step < half else width + step
        column = (x - half) % width
        for y in range(grid.height):
            plane[np.uint64(y * grid.columns + column)] += gain * sums[np.uint64(y * stride + x)]
