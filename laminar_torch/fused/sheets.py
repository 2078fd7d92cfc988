"""How a sheet of cells lies in memory.

A *plane* holds one channel, its rows and columns rounded up to whole SIMD blocks; the surplus cells
are computed and never read. A *padded plane* adds a margin all round. Channels follow each other in
one flat array, so that a pointwise equation is a single loop and a tap is a single offset.
"""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from laminar_torch.fused.compilation import helper, inner
from laminar_torch.fused.simd import BLOCK_COLUMNS, BLOCK_ROWS

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]

# A plain 0 would make Numba compile each loop again, for that literal.
START = cast(int, np.int64(0))

_CACHE_LINE = 16  # floats


class Grid(NamedTuple):
    height: int
    width: int
    rows: int
    columns: int
    plane: int
    margin: int
    padded_stride: int
    padded_plane: int
    origin: int  # of cell (0, 0) in a padded plane
    row_of: Indices  # the row that row (i − margin) repeats
    column_of: Indices


@inner
def _round_up(size: int, multiple: int) -> int:
    return (size + multiple - 1) // multiple * multiple


@helper
def repeated(size: int, margin: int, wrap: bool) -> Indices:
    period = size if wrap else max(2 * size - 2, 1)
    sources = np.empty(size + 2 * margin, np.int64)
    for i in range(len(sources)):
        at = (i - margin) % period
        sources[i] = at if at < size else period - at
    return sources


@helper
def make_grid(height: int, width: int, margin: int, wrap: bool) -> Grid:
    """The layout of a sheet whose kernels reach at most `margin` cells."""
    rows, columns = _round_up(height, BLOCK_ROWS), _round_up(width, BLOCK_COLUMNS)
    left = _round_up(margin, _CACHE_LINE // 2)
    stride = columns + 2 * left
    return Grid(
        height,
        width,
        rows,
        columns,
        rows * columns,
        margin,
        stride,
        (rows + 2 * margin) * stride,
        margin * stride + left,
        repeated(height, margin, wrap),
        repeated(width, margin, wrap),
    )


def room_for(planes: int, height: int, width: int) -> Floats:
    """Memory in which `aligned` finds that many planes."""
    return np.empty(planes * (height + BLOCK_ROWS) * (width + BLOCK_COLUMNS), np.float32)


@helper
def aligned(spare: Floats, size: int) -> Floats:
    """The first `size` floats that start on a cache line."""
    start = -np.int64(spare.ctypes.data // 4) % _CACHE_LINE
    return spare[start : start + size]


@helper
def zeros(size: int) -> Floats:
    """Zeros that start on a cache line."""
    floats = aligned(np.empty(size + _CACHE_LINE, np.float32), size)
    for i in range(size):
        floats[i] = 0
    return floats


@inner
def copy(target: Floats, target_at: int, source: Floats, source_at: int, count: int) -> None:
    """Copies `count` floats. Unsigned indices spare the test for negative ones."""
    for i in range(count):
        target[np.uint64(target_at + i)] = source[np.uint64(source_at + i)]


@inner
def load(planes: Floats, sheet: Floats, grid: Grid) -> None:
    """Fills planes from a flat (channel, height, width) array."""
    for row in range(len(sheet) // grid.width):
        at = row // grid.height * grid.plane + row % grid.height * grid.columns
        copy(planes, at, sheet, row * grid.width, grid.width)


@inner
def store(sheet: Floats, planes: Floats, grid: Grid) -> None:
    """The reverse of `load`."""
    for row in range(len(sheet) // grid.width):
        at = row // grid.height * grid.plane + row % grid.height * grid.columns
        copy(sheet, row * grid.width, planes, at, grid.width)


@inner
def pad(padded: Floats, planes: Floats, radius: int, grid: Grid) -> None:
    """Copies planes into padded planes, and fills `radius` cells of the margin."""
    stride, margin = grid.padded_stride, grid.margin
    for channel in range(len(planes) // grid.plane):
        source, origin = channel * grid.plane, channel * grid.padded_plane + grid.origin
        for y in range(grid.height):
            copy(padded, origin + y * stride, planes, source + y * grid.columns, grid.columns)
        for step in range(2 * radius):
            x = step - radius if step < radius else grid.width + step - radius
            column = source + grid.column_of[x + margin]
            for y in range(grid.height):
                value = planes[np.uint64(column + y * grid.columns)]
                padded[np.uint64(origin + y * stride + x)] = value
        corner = origin - grid.origin % stride
        for step in range(2 * radius):
            y = step - radius if step < radius else grid.height + step - radius
            row = grid.row_of[y + margin]
            copy(padded, corner + y * stride, padded, corner + row * stride, stride)
