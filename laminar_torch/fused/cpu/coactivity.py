"""The learning sums of a shared kernel: tap by tap, or by its sources that are active."""

import functools
from typing import Any

import numpy as np
from torch import Tensor

from laminar_torch.fused.cpu.compilation import entry_point, inlined, inner
from laminar_torch.fused.cpu.jobs import JOB, WRAP
from laminar_torch.fused.cpu.padding import copy, count_active, describe, fill, pad
from laminar_torch.fused.cpu.simd import (
    BLOCK_COLUMNS,
    BLOCK_ROWS,
    bytes_at,
    floats_at,
    ints_at,
    past,
    sum_taps,
)
from laminar_torch.fused.wiring import Stencil


def coactivity(wiring: Stencil, members: int, window: Tensor, *tensors: Tensor) -> None:
    """From the sheets pre and post, fills ⟨pre · post⟩, ⟨pre⟩ and ⟨post⟩."""
    batch = len(tensors[0]) // members
    for member in range(members):
        own = (each.data_ptr() + member * (each.nbytes // members) for each in tensors)
        _means(_layout(wiring), batch, window.data_ptr(), *own)


@functools.lru_cache(256)
def _layout(wiring: Stencil) -> Any:
    layout = np.zeros(1, JOB)
    # Room for a whole window of zeros on each side of the targets.
    describe(layout, wiring, wiring.target[0] + wiring.window[0] + 1)
    return layout


@entry_point
def _means(
    layout: Any, batch: int, window: int, pre: int, post: int, products: int, pres: int, posts: int
) -> None:
    job = layout[0]
    rows, columns, plane, stride = job.rows, job.columns, job.plane, job.stride
    product, mean_pre, mean_post = floats_at(products), floats_at(pres), floats_at(posts)
    taps, cells = rows * columns, job.target_height * job.target_width
    share = np.float32(1 / (batch * cells))
    memory, offsets = (
        np.zeros((job.targets + 3) * plane + 64, np.float32),
        np.empty(plane, np.int64),
    )
    padded = floats_at(memory.ctypes.data)
    values, block, targets = (
        past(padded, plane),
        past(padded, 2 * plane),
        past(padded, 2 * plane + 64),
    )
    fill(product, job.targets * job.sources * taps)
    fill(mean_pre, job.sources * taps)
    fill(mean_post, job.targets)
    corner, origin = (
        past(padded, job.inset + job.margin - columns // 2),
        (rows - 1) * stride + columns - 1,
    )
    for sample in range(batch):
        for t in range(job.targets):
            sheet = past(floats_at(post), (sample * job.targets + t) * cells)
            mean_post[t] += share * _total(sheet, cells)
            for y in range(job.target_height):
                row = past(targets, t * plane + origin + y * stride)
                copy(row, past(sheet, y * job.target_width), job.target_width)
        for source in range(job.sources):
            sheet = past(floats_at(pre), (sample * job.sources + source) * job.height * job.width)
            active = count_active(sheet, job.height * job.width)
            if active == 0:
                continue
            pad(padded, sheet, job, job.margin - rows // 2, job.target_height + rows - 1)
            _add_windows(past(mean_pre, source * taps), sheet, corner, job, share)
            blocks = -(-rows // BLOCK_ROWS) * -(-columns // BLOCK_COLUMNS)
            by_source = active * blocks * BLOCK_ROWS * BLOCK_COLUMNS < cells * taps
            count = (
                _list_active(corner, job, share, ints_at(offsets.ctypes.data), values)
                if by_source
                else 0
            )
            for t in range(job.targets):
                sums, own = (
                    past(product, (t * job.sources + source) * taps),
                    past(targets, t * plane),
                )
                if by_source:
                    listed = ints_at(offsets.ctypes.data), values, count
                    _add_by_source(sums, own, block, job, bytes_at(window), *listed)
                else:
                    _add_by_tap(sums, corner, past(own, origin), job, bytes_at(window), share)
    # Numba frees an array after its last use, which must follow that of its address.
    memory[0] = offsets[0]


@inlined
def _total(cells: Any, count: int) -> Any:
    total = np.float32(0)
    for i in range(count):
        total += cells[i]
    return total


@inner
def _add_windows(means: Any, sheet: Any, corner: Any, job: Any, share: Any) -> None:
    """Adds what each tap sees. On a torus that is the whole sheet."""
    if job.edge == WRAP and job.margin == 0:
        mean = share * _total(sheet, job.height * job.width)
        for tap in range(job.rows * job.columns):
            means[tap] += mean
        return
    for y in range(job.target_height + job.rows - 1):
        for dx in range(job.columns):
            mean = share * _total(past(corner, y * job.stride + dx), job.target_width)
            for dy in range(max(y - job.target_height + 1, 0), min(y + 1, job.rows)):
                means[dy * job.columns + dx] += mean


@inner
def _add_by_tap(sums: Any, corner: Any, post: Any, job: Any, window: Any, share: Any) -> None:
    """`post` is zero between its rows, so one run of cells covers the sheet."""
    span = (job.target_height - 1) * job.stride + job.target_width
    for dy in range(job.rows):
        for dx in range(job.columns):
            if window[dy * job.columns + dx]:
                seen, total = past(corner, dy * job.stride + dx), np.float32(0)
                for i in range(span):
                    total += seen[i] * post[i]
                sums[dy * job.columns + dx] += share * total


@inner
def _list_active(corner: Any, job: Any, share: Any, offsets: Any, values: Any) -> int:
    count = 0
    for y in range(job.target_height + job.rows - 1):
        for at in range(y * job.stride, y * job.stride + job.target_width + job.columns - 1):
            offsets[count], values[count] = at, share * corner[at]
            count += corner[at] != 0
    return count


@inner
def _add_by_source(
    sums: Any, post: Any, block: Any, job: Any, window: Any, offsets: Any, values: Any, count: int
) -> None:
    """Each active source weighs the targets around it, which are the kernel turned over."""
    for top in range(0, job.rows, BLOCK_ROWS):
        for left in range(0, job.columns, BLOCK_COLUMNS):
            around = past(post, top * job.stride + left)
            sum_taps(block, BLOCK_COLUMNS, around, job.stride, offsets, values, count)
            for i in range(min(BLOCK_ROWS, job.rows - top)):
                for j in range(min(BLOCK_COLUMNS, job.columns - left)):
                    tap = (job.rows - top - i) * job.columns - 1 - left - j
                    sums[tap] += block[i * BLOCK_COLUMNS + j] if window[tap] else np.float32(0)
