"""Convolution as lists of the taps that are not zero."""

from typing import NamedTuple

import numpy as np

from laminar_torch.fused.compilation import helper, inner
from laminar_torch.fused.sheets import START, Floats, Grid, Indices, copy, zeros
from laminar_torch.fused.simd import BLOCK_COLUMNS, BLOCK_ROWS, sum_taps

# Far below float32's resolution of any activity. Unused synapses decay through here into denormals.
NEGLIGIBLE = 1e-12
_ROUNDING = 3e-7


class Taps(NamedTuple):
    """For each target channel, `counts` offsets into the source and their weights."""

    offsets: Indices
    weights: Floats
    counts: Indices
    radius: int


class Filters(NamedTuple):
    """Filters of one channel. A separable one runs along rows, then down columns."""

    along: Taps
    down: Taps
    separable: bool
    whole: Taps


@helper
def make_taps(kernel: Floats, stride: int, plane: int) -> Taps:
    """The taps of a [target, source, dy, dx] kernel, for a source with this row and plane size."""
    targets, sources, height, width = kernel.shape
    offsets = np.empty((targets, sources * height * width), np.int64)
    weights = np.empty((targets, sources * height * width), np.float32)
    counts = np.empty(targets, np.int64)
    radius = 0
    for target in range(targets):
        count = 0
        for source in range(sources):
            for y in range(height):
                for x in range(width):
                    weight, dy, dx = kernel[target, source, y, x], y - height // 2, x - width // 2
                    if not abs(weight) < NEGLIGIBLE:
                        offsets[target, count] = source * plane + dy * stride + dx
                        weights[target, count] = weight
                        radius = max(radius, abs(dy), abs(dx))
                        count += 1
        counts[target] = count
    return Taps(offsets, weights, counts, radius)


@helper
def stacked(first: Floats, second: Floats) -> Floats:
    """Two square kernels of the same sources as one, with the targets of both."""
    size, sources = max(first.shape[2], second.shape[2]), first.shape[1]
    both = zeros((len(first) + len(second)) * sources * size * size)
    at = 0
    for kernel in (first, second):
        side, flat = kernel.shape[2], kernel.reshape(-1)
        corner = (size - side) // 2 * (size + 1)
        for row in range(len(flat) // side):
            start = at + row // side * size * size + corner + row % side * size
            copy(both, start, flat, row * side, side)
        at += len(kernel) * sources * size * size
    return both.reshape(-1, sources, size, size)


@inner
def _factorise(kernel: Floats, row: Floats, column: Floats) -> bool:
    """Sets the row and column through the largest tap; says if their product is the kernel."""
    size, top, left = len(kernel), 0, 0
    for y in range(size):
        for x in range(size):
            if abs(kernel[y, x]) > abs(kernel[top, left]):
                top, left = y, x
    peak = kernel[top, left]
    for i in range(size):
        row[i], column[i] = kernel[top, i], kernel[i, left] / peak
    for y in range(size):
        for x in range(size):
            if not abs(kernel[y, x] - column[y] * row[x]) <= _ROUNDING * abs(peak):
                return False
    return True


@helper
def make_filters(kernel: Floats, grid: Grid) -> Filters:
    """The taps of a [target, 1, dy, dx] kernel, factorised if all its filters are separable."""
    targets, size = kernel.shape[0], kernel.shape[2]
    rows = np.empty((targets, 1, 1, size), np.float32)
    columns = np.empty((targets, 1, size, 1), np.float32)
    separable = True
    for k in range(targets):
        separable &= _factorise(kernel[k, 0], rows[k, 0, 0], columns[k, 0, :, 0])
    return Filters(
        make_taps(rows, grid.padded_stride, grid.padded_plane),
        make_taps(columns, grid.columns, grid.plane),
        separable,
        make_taps(kernel, grid.padded_stride, grid.padded_plane),
    )


@inner
def _sweep(
    target: Floats,
    source: Floats,
    origin: int,
    stride: int,
    taps: Taps,
    channel: int,
    rows: int,
    columns: int,
) -> None:
    offsets, weights, count = taps.offsets[channel], taps.weights[channel], taps.counts[channel]
    for y in range(0, rows, BLOCK_ROWS):
        for x in range(0, columns, BLOCK_COLUMNS):
            at = origin + y * stride + x
            sum_taps(target, y * columns + x, columns, source, at, stride, offsets, weights, count)


@inner
def convolve(planes: Floats, padded: Floats, taps: Taps, grid: Grid) -> None:
    """Sets `planes` to a kernel's sums over padded planes."""
    for k in range(len(taps.counts)):
        target = planes[k * grid.plane :]
        _sweep(target, padded, grid.origin, grid.padded_stride, taps, k, grid.rows, grid.columns)


@inner
def mix(planes: Floats, source: Floats, taps: Taps, grid: Grid) -> None:
    """Sets `planes` to a 1×1 kernel's sums over planes, which need no padding."""
    for k in range(len(taps.counts)):
        target = planes[k * grid.plane :]
        _sweep(target, source, START, grid.columns, taps, k, grid.rows, grid.columns)


@inner
def apply_filters(
    planes: Floats, padded: Floats, scratch: Floats, filters: Filters, grid: Grid
) -> None:
    """`convolve` for filters of one padded plane; `scratch` is the size of another."""
    for k in range(len(filters.along.counts)):
        target = planes[k * grid.plane :]
        apply_filter(target, padded, scratch, filters, k, filters.down.radius, grid)


@inner
def apply_filter(
    plane: Floats,
    padded: Floats,
    scratch: Floats,
    filters: Filters,
    k: int,
    radius: int,
    grid: Grid,
) -> None:
    """Filter `k` alone, which reaches at most `radius` cells."""
    stride, columns = grid.padded_stride, grid.columns
    if not filters.separable:
        _sweep(plane, padded, grid.origin, stride, filters.whole, k, grid.rows, columns)
        return
    top = grid.origin - radius * stride
    _sweep(scratch, padded, top, stride, filters.along, k, grid.rows + 2 * radius, columns)
    _sweep(plane, scratch, radius * columns, columns, filters.down, k, grid.rows, columns)
