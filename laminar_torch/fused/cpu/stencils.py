"""A shared kernel's sums: by its taps that are not zero, or by its sources that are active."""

from typing import Any

import numpy as np

from laminar_torch.fused.cpu.compilation import inlined, inner
from laminar_torch.fused.cpu.jobs import FLOATS, INTS, PLANES, WEIGHT, round_up
from laminar_torch.fused.cpu.padding import count_active, fill, pad
from laminar_torch.fused.cpu.simd import (
    BLOCK_COLUMNS,
    BLOCK_ROWS,
    STRIP,
    add_strip,
    floats_at,
    ints_at,
    past,
    sum_taps,
)

# Of the largest weight: far below float32's resolution. Unused synapses decay through here.
_NEGLIGIBLE = 1e-12
_ROUNDING = 3e-7
# A kernel of fewer weights is never faster source by source.
_WORTH_SPREADING = 2000
# What adding one strip costs, in multiplications by a tap.
_STRIP_COST = 70
# What `list_taps` notes before each target's count of taps.
_SEPARABLE, _REACH, _TAPS, _STRIPS, _COUNTS = range(5)


def room(job: Any) -> tuple[int, int, int]:
    """The floats and ints that `list_taps` fills, and the floats that a thread works in."""
    targets, sources, rows, columns = job[["targets", "sources", "rows", "columns"]].item()
    taps, runs = targets * sources * rows * columns, sources * rows
    job["strip"] = round_up(columns * targets, STRIP) if taps >= _WORTH_SPREADING else 0
    padded, line = sources * job["plane"], (job["stride"] + columns) * targets + 2 * job["strip"]
    work = 4 * padded + line + 4 * job["plane"] // job["stride"] if job["strip"] else padded
    return taps + runs * job["strip"], _COUNTS + targets + taps + 2 * runs, work + job["plane"]


@inner
def list_taps(job: Any, at: Any) -> None:
    kernel, weights, notes = floats_at(at[WEIGHT]), floats_at(at[FLOATS]), ints_at(at[INTS])
    rows, columns, offsets = job.rows, job.columns, past(notes, _COUNTS + job.targets)
    size, largest = job.sources * rows * columns, np.float32(0)
    for i in range(job.targets * size):
        largest = max(largest, abs(kernel[i]))
    separable = job.sources == 1 and min(rows, columns) >= 3
    for t in range(job.targets):
        if separable:
            separable = _factorise(past(kernel, t * size), past(weights, t * size), rows, columns)
    notes[_SEPARABLE], notes[_REACH], notes[_TAPS], notes[_STRIPS] = separable, 0, 0, 0
    if separable:
        notes[_REACH] = rows // 2
        for x in range(columns):
            offsets[x] = x - columns // 2
        for y in range(rows):
            offsets[columns + y] = y * job.stride
        return
    for t in range(job.targets):
        count, own = t * size, past(kernel, t * size)
        for source in range(job.sources):
            for dy in range(-(rows // 2), rows // 2 + 1):
                for dx in range(-(columns // 2), columns // 2 + 1):
                    weight, own = own[0], past(own, 1)
                    if not abs(weight) <= _NEGLIGIBLE * largest or abs(weight) == np.inf:
                        offsets[count] = source * job.plane + dy * job.stride + dx
                        weights[count], notes[_REACH] = weight, max(notes[_REACH], abs(dy))
                        count += 1
        notes[_COUNTS + t] = count - t * size
        notes[_TAPS] += count - t * size
    if job.strip:
        every = job.targets * size
        notes[_STRIPS] = _lay_strips(job, kernel, past(weights, every), past(offsets, every))


@inner
def _factorise(kernel: Any, factors: Any, rows: int, columns: int) -> bool:
    """Sets the row and then the column through the largest tap; says if they give the kernel."""
    top = 0
    for i in range(rows * columns):
        top = i if abs(kernel[i]) > abs(kernel[top]) else top
    peak = kernel[top]
    for x in range(columns):
        factors[x] = kernel[top - top % columns + x]
    for y in range(rows):
        factors[columns + y] = kernel[y * columns + top % columns] / peak
        for x in range(columns):
            error = kernel[y * columns + x] - factors[columns + y] * factors[x]
            if not abs(error) <= _ROUNDING * abs(peak):
                return False
    return True


@inner
def _lay_strips(job: Any, kernel: Any, strips: Any, spans: Any) -> int:
    """What one active source adds to a row of targets, channel by channel within each cell."""
    columns, runs, total = job.columns, job.sources * job.rows, 0
    fill(strips, runs * job.strip)
    for run in range(runs):
        first, last = job.strip, 0
        for t in range(job.targets):
            for x in range(columns):
                weight, at = kernel[(t * runs + run) * columns + x], (columns - 1 - x) * job.targets
                if weight != 0:
                    strips[run * job.strip + at + t] = weight
                    first, last = min(first, (at + t) // STRIP * STRIP), max(last, at + t + 1)
        spans[2 * run], spans[2 * run + 1] = first, last
        total += max(last - first + STRIP - 1, 0) // STRIP
    return total


@inner
def convolve(job: Any, at: Any, work: int) -> None:
    notes, weights, padded = ints_at(at[INTS]), floats_at(at[FLOATS]), floats_at(work)
    half, band, width = job.rows // 2, job.last - job.first, job.target_width
    top, targets = job.first + job.margin, past(at, PLANES + job.sources)
    cells, active = job.height * job.width, 0
    for source in range(job.sources):
        plane = floats_at(at[PLANES + source])
        if band < job.target_height:  # the band's own rows are enough to judge by
            active += 1 + count_active(past(plane, top * job.width), band * job.width)
        elif job.strip or active == 0:
            active += count_active(plane, cells)
    if active == 0:
        for t in range(job.targets):
            fill(floats_at(targets[t]), band * width)
        return
    by_source = _STRIP_COST * active * notes[_STRIPS] // job.sources
    spreading = 0 < by_source < band * width * notes[_TAPS]
    reach = half if spreading else notes[_REACH]
    for source in range(job.sources):
        rows = past(padded, source * job.plane + (half - reach) * job.stride)
        pad(rows, floats_at(at[PLANES + source]), job, top - reach, band + 2 * reach)
    if spreading:
        _spread(job, at, work)
        return
    size, offsets = job.sources * job.rows * job.columns, past(notes, _COUNTS + job.targets)
    corner, between = past(padded, job.inset + job.margin), past(padded, job.plane)
    for t in range(job.targets):
        target, own = past(floats_at(targets[t]), job.first * width), past(weights, t * size)
        if notes[_SEPARABLE]:
            _sweep(job, between, job.stride, corner, band + 2 * half, offsets, own, job.columns)
            down = past(offsets, job.columns), past(own, job.columns), job.rows
            _sweep(job, target, width, between, band, *down)
        else:
            taps = past(offsets, t * size), own, notes[_COUNTS + t]
            _sweep(job, target, width, past(corner, half * job.stride), band, *taps)


@inlined
def _sweep(
    job: Any, out: Any, stride: int, source: Any, rows: int, offsets: Any, weights: Any, count: int
) -> None:
    """A block overruns a narrow row, but only into rows that are still to be written."""
    last = max(job.target_width - BLOCK_COLUMNS, 0)
    for y in range(0, rows, BLOCK_ROWS):
        for column in range(0, job.target_width, BLOCK_COLUMNS):
            x = min(column, last)
            block, seen = past(out, y * stride + x), past(source, y * job.stride + x)
            sum_taps(block, stride, seen, job.stride, offsets, weights, count)


@inner
def _spread(job: Any, at: Any, work: int) -> None:
    """A row of targets stays in the cache while all of its active sources are added to it."""
    count, rows, sources = job.targets, job.rows, job.sources
    taps, size = count * sources * rows * job.columns, sources * job.plane
    strips = past(floats_at(at[FLOATS]), taps)
    spans = past(ints_at(at[INTS]), _COUNTS + count + taps)
    padded, values = floats_at(work), floats_at(work + 4 * size)
    cells, starts = ints_at(work + 8 * size), ints_at(work + 16 * size)
    band, reached = job.last - job.first, job.target_width + job.columns - 1
    sums, active = floats_at(work + 16 * size + 64 * ((band + rows) // 8 + 1)), 0
    for y in range(band + rows - 1):
        starts[y] = active
        for source in range(sources):
            row = source * job.plane + y * job.stride + job.inset + job.margin - job.columns // 2
            for x in range(reached):
                values[active], cells[active] = padded[row + x], (x * count << 20) + source * rows
                active += padded[row + x] != 0
    starts[band + rows - 1] = active
    for y in range(band):
        fill(sums, reached * count + job.strip)
        for dy in range(rows):
            for cell in range(starts[y + dy], starts[y + dy + 1]):
                place, run = past(sums, cells[cell] >> 20), (cells[cell] & 0xFFFFF) + dy
                strip = past(strips, run * job.strip)
                for i in range(spans[2 * run], spans[2 * run + 1], STRIP):
                    add_strip(past(place, i), past(strip, i), values[cell])
        for t in range(count):
            out = past(floats_at(at[PLANES + sources + t]), (job.first + y) * job.target_width)
            inside = past(sums, (job.columns - 1) * count + t)
            for x in range(job.target_width):
                out[x] = inside[x * count]
