"""Per-cell weights with clipped edges. Their sums visit only runs of active sources.

Activity comes in blobs, so a few vector loads cover all of it that a field sees.
"""

from typing import Any

import numpy as np

from laminar_torch.fused.cpu.compilation import inlined, inner
from laminar_torch.fused.cpu.jobs import FLOATS, INTS, LEFT, PLANES, TOP, WEIGHT
from laminar_torch.fused.cpu.padding import copy, count_active, fill
from laminar_torch.fused.cpu.simd import STRIP, floats_at, ints_at, past, sum_runs

# Windows up to this wide would fill few lanes, so they are summed source by source.
_NARROW = 5


def room(job: Any) -> tuple[int, int, int]:
    """The floats and ints that `find_runs` fills, and the floats that a thread works in."""
    rows, runs = job["sources"] * job["height"], job["width"] // STRIP + 2
    return rows * (job["width"] + STRIP), rows * runs, 6 * job["sources"] * job["rows"] * runs


@inner
def find_runs(job: Any, at: Any) -> None:
    """Notes for each row how many runs cover its active cells, and where they start."""
    width, per_row = job.width, job.width // STRIP + 2
    for source in range(job.sources):
        for y in range(job.height):
            row, cells = source * job.height + y, past(floats_at(at[PLANES + source]), y * width)
            runs, x = past(ints_at(at[INTS]), row * per_row), 0
            runs[0] = 0
            if count_active(cells, width) == 0:
                continue
            values = past(floats_at(at[FLOATS]), row * (width + STRIP))
            fill(past(values, width), STRIP)
            copy(values, cells, width)
            while x < width:
                if cells[x] != 0:
                    runs[0] += 1
                    runs[runs[0]] = x
                    x += STRIP - 1
                x += 1


@inner
def sum_fields(job: Any, at: Any, work: int) -> None:
    width, side, listed = job.target_width, job.columns, ints_at(work)
    size, left, values = job.sources * side * side, ints_at(at[LEFT]), floats_at(at[FLOATS])
    for t in range(job.targets):
        for y in range(job.first, job.last):
            out = past(floats_at(at[PLANES + job.sources + t]), y * width)
            fill(out, width)
            wanted = out
            if job.masked:
                wanted = past(floats_at(at[PLANES + job.sources + job.targets + t]), y * width)
                if count_active(wanted, width) == 0:
                    continue
            count, least, most = _list_runs(job, at, ints_at(at[TOP])[y], listed)
            windows = past(floats_at(at[WEIGHT]), (t * job.target_height + y) * width * size)
            if job.aligned and side <= _NARROW:
                _scatter(out, width, windows, size, left[0], side, values, listed, count)
                continue
            for x in range(width if count else 0):
                if least - side < left[x] < most and (wanted[x] != 0 or not job.masked):
                    out[x] = sum_runs(past(windows, x * size), left[x], side, values, listed, count)


@inlined
def _list_runs(job: Any, at: Any, top: int, listed: Any) -> tuple[int, int, int]:
    """The runs under windows whose first row is `top`: their count, and the columns they span."""
    side, count, least, most = job.columns, 0, job.width, 0
    for source in range(job.sources):
        for y in range(max(top, 0), min(top + side, job.height)):
            row = source * job.height + y
            runs = past(ints_at(at[INTS]), row * (job.width // STRIP + 2))
            for i in range(1, runs[0] + 1):
                x = runs[i]
                listed[3 * count], listed[3 * count + 1] = x, (source * side + y - top) * side + x
                listed[3 * count + 2] = row * (job.width + STRIP) + x
                count, least, most = count + 1, min(least, x), max(most, x + STRIP)
    return count, least, most


@inlined
def _scatter(
    out: Any,
    width: int,
    windows: Any,
    size: int,
    left: int,
    side: int,
    values: Any,
    listed: Any,
    count: int,
) -> None:
    for run in range(count):
        for lane in range(STRIP):
            sent = values[listed[3 * run + 2] + lane]
            if sent != np.float32(0):
                last, tap = listed[3 * run] + lane - left, listed[3 * run + 1] + lane - left
                for x in range(max(last - side + 1, 0), min(last + 1, width)):
                    out[x] += sent * windows[x * (size - 1) + tap]
