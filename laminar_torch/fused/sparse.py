"""A shared kernel's sums, visiting only the sources that are active.

Sheets are (height, width, channel). One source then reaches a contiguous run of each target row,
and that row stays in the cache while all of its sources are added.
"""

from typing import Any

import numpy as np

from laminar_torch.fused.compilation import entry_point, helper
from laminar_torch.fused.sheets import Floats, repeated, zeros
from laminar_torch.fused.simd import STRIP, add_strip


@helper
def _active(sheet: Floats, top: int, bottom: int, radius: int, wrap: bool) -> Any:
    """By padded row, where its cells start in the lists of their place, channel and activity."""
    height, width, channels = sheet.shape
    rows, columns = repeated(height, radius, wrap), repeated(width, radius, wrap)
    starts = np.zeros(bottom - top + 2 * radius + 1, np.int64)
    room = len(starts) * len(columns) * channels
    places, kinds = np.empty(room, np.int32), np.empty(room, np.int32)
    values, count = np.empty(room, np.float32), 0
    for row in range(len(starts) - 1):
        line = sheet[rows[top + row]]
        for x in range(len(columns)):
            for k in range(channels):
                value = line[columns[x], k]
                places[count], kinds[count], values[count] = x * channels, k, value
                count += value != 0
        starts[row + 1] = count
    return starts, places, kinds, values


@helper
def _run_length(side: int, channels: int) -> int:
    return (side * channels + STRIP - 1) // STRIP * STRIP


@entry_point
def spread(sheet: Floats, kernel: Floats, wrap: bool, top: int, bottom: int, out: Floats) -> None:
    """Sets those rows of `out` to the convolution with a [target, source, dy, dx] kernel."""
    channels, side, width = len(kernel), kernel.shape[-1], sheet.shape[1]
    length = _run_length(side, channels)
    runs = zeros(side * channels * length)
    firsts, lasts = np.full(side * channels, length), np.zeros(side * channels, np.int64)
    for target, source, dy, dx in np.ndindex(channels, channels, side, side):
        if kernel[target, source, dy, dx] != 0:
            run, at = dy * channels + source, (side - 1 - dx) * channels + target
            runs[run * length + at] = kernel[target, source, dy, dx]
            firsts[run], lasts[run] = min(firsts[run], at - at % STRIP), max(lasts[run], at + 1)
    starts, places, kinds, values = _active(sheet, top, bottom, side // 2, wrap)
    sums = zeros((width + side) * channels + length)
    for y in range(bottom - top):
        sums[:] = 0
        for dy in range(side):
            for cell in range(starts[y + dy], starts[y + dy + 1]):
                run, place, value = dy * channels + kinds[cell], places[cell], values[cell]
                for at in range(firsts[run], lasts[run], STRIP):
                    add_strip(sums, place + at, runs, run * length + at, value)
        row, inside = out[top + y].reshape(-1), sums[(side - 1) * channels :]
        for i in range(len(row)):
            row[i] = inside[i]


@entry_point
def products(pre: Floats, post: Floats, side: int, wrap: bool) -> Floats:
    """Σ pre·post over positions, as [target, source, dy, dx]."""
    height, width, channels = pre.shape
    length = _run_length(side, channels)
    runs, line = zeros(side * channels * length), zeros((width + side) * channels + length)
    starts, places, kinds, values = _active(pre, 0, height, side // 2, wrap)
    for y in range(height):
        line[(side - 1) * channels :][: width * channels] = post[y].reshape(-1)
        for dy in range(side):
            for cell in range(starts[y + dy], starts[y + dy + 1]):
                run = (dy * channels + kinds[cell]) * length
                for at in range(0, length, STRIP):
                    add_strip(runs, run + at, line, places[cell] + at, values[cell])
    sums = np.empty((channels, channels, side, side), np.float32)
    for target, source, dy, dx in np.ndindex(sums.shape):
        at = (side - 1 - dx) * channels + target
        sums[target, source, dy, dx] = runs[(dy * channels + source) * length + at]
    return sums
