"""Per-cell weights on a torus, applied source by source so that silent sources cost nothing.

The first time that a source is active in a settle, its outgoing weights are copied into strips of
SIMD width. Every later step adds those strips.
"""

from typing import Any

from laminar_torch.fused.cpu.compilation import inner
from laminar_torch.fused.cpu.jobs import FLOATS, INTS, PLANES, WEIGHT, round_up
from laminar_torch.fused.cpu.padding import copy, count_active, fill
from laminar_torch.fused.cpu.simd import STRIP, add_strip, floats_at, ints_at, past


def room(job: Any) -> tuple[int, int, int]:
    """The floats and ints of the strips and their index, and the floats that a thread works in."""
    job["strip"] = round_up(job["columns"], STRIP)
    count = job["targets"] * job["sources"] * job["height"] * job["width"]
    return (
        count * job["rows"] * job["strip"],
        count + 1,
        job["height"] * (job["width"] + job["strip"]),
    )


@inner
def clear_strips(job: Any, at: Any) -> None:
    """The index holds how much is laid out, and then where each source's strips end, or 0."""
    index = ints_at(at[INTS])
    for i in range(job.targets * job.sources * job.height * job.width + 1):
        index[i] = 0


@inner
def project(job: Any, at: Any, work: int) -> None:
    height, width, side, wide = job.height, job.width, job.rows, job.strip
    index, pool, sums = ints_at(at[INTS]), floats_at(at[FLOATS]), floats_at(work)
    stride, silent = width + wide, False
    for t in range(job.targets):
        out = floats_at(at[PLANES + job.sources + t])
        if not silent:
            silent = True
            fill(sums, height * stride)
        for source in range(job.sources):
            plane = floats_at(at[PLANES + source])
            if count_active(plane, height * width) == 0:
                continue
            silent, ends = False, past(index, 1 + (t * job.sources + source) * height * width)
            for y in range(height):
                for x in range(width):
                    signal = plane[y * width + x]
                    if signal == 0:
                        continue
                    if ends[y * width + x] == 0:
                        _lay_out(past(pool, index[0]), floats_at(at[WEIGHT]), job, t, source, y, x)
                        index[0] += side * wide
                        ends[y * width + x] = index[0]
                    strip, row = (
                        past(pool, ends[y * width + x] - side * wide),
                        (y - side // 2) % height,
                    )
                    for _ in range(side):
                        for j in range(0, wide, STRIP):
                            add_strip(past(sums, row * stride + x + j), past(strip, j), signal)
                        strip, row = past(strip, wide), 0 if row + 1 == height else row + 1
        if silent:
            fill(out, height * width)
        else:
            _wrap(out, sums, job)


@inner
def _lay_out(strips: Any, weight: Any, job: Any, t: int, source: int, y: int, x: int) -> None:
    height, width, side = job.height, job.width, job.rows
    fill(strips, side * job.strip)
    if job.outgoing:
        own = past(weight, ((y * width + x) * job.targets + t) * side * side)
        for i in range(side):
            copy(past(strips, i * job.strip), past(own, i * side), side)
        return
    row, left = (y - side // 2) % height, (x - side // 2) % width
    for i in range(side):
        column = left
        for j in range(side):
            window = ((t * height + row) * width + column) * job.sources + source
            strips[i * job.strip + j] = weight[(window + 1) * side * side - 1 - i * side - j]
            column = 0 if column + 1 == width else column + 1
        row = 0 if row + 1 == height else row + 1


@inner
def _wrap(out: Any, sums: Any, job: Any) -> None:
    """Folds rows that run past their ends."""
    width, half, stride = job.width, job.rows // 2, job.width + job.strip
    for y in range(job.height):
        copy(past(out, y * width), past(sums, y * stride + half), width)
    for step in range(2 * half):
        x = step if step < half else width + step
        column = (x - half) % width
        for y in range(job.height):
            out[y * width + column] += sums[y * stride + x]
