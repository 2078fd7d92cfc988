"""Planes with a margin all round, in which a tap is a single offset."""

from typing import Any

import numpy as np

from laminar_torch.fused.cpu.compilation import inlined, inner
from laminar_torch.fused.cpu.jobs import EDGES, WRAP, ZERO, round_up
from laminar_torch.fused.cpu.simd import BLOCK_COLUMNS, BLOCK_ROWS, LANES, copy_lanes, past
from laminar_torch.fused.wiring import Stencil, Wiring


def describe(job: Any, wiring: Wiring, band: int) -> None:
    """Enters a connection's shapes in a job, and how `band` rows of its targets are padded."""
    job["targets"], job["sources"], job["edge"] = *wiring[:2], EDGES[wiring.edge]
    job["rows"], job["columns"] = wiring.window
    job["height"], job["width"] = wiring.source
    job["target_height"], job["target_width"] = wiring.target
    if isinstance(wiring, Stencil):
        job["margin"] = wiring.margin
    else:
        job["aligned"], job["outgoing"] = wiring.aligned, wiring.outgoing
    job["inset"] = round_up(wiring.window[1] // 2, LANES)
    job["stride"] = round_up(wiring.source[1] + wiring.window[1], BLOCK_COLUMNS) + job["inset"]
    job["stride"] = max(job["stride"], round_up(wiring.source[1], BLOCK_COLUMNS) + 2 * job["inset"])
    job["plane"] = round_up((band + wiring.window[0] + BLOCK_ROWS) * job["stride"], 16)


@inlined
def repeated(at: int, size: int, edge: int) -> int:
    """The cell that lies at a place beyond the edge, or −1 for none."""
    if 0 <= at < size:
        return at
    if edge == ZERO:
        return -1
    period = size if edge == WRAP else max(2 * size - 2, 1)
    at += period if at < 0 else -period if at >= period else 0
    if not 0 <= at < period:  # only a kernel wider than its sheet pays for a division
        at %= period
    return at if at < size else period - at


@inlined
def fill(target: Any, count: int) -> None:
    for i in range(count):
        target[i] = 0


@inlined
def copy(target: Any, source: Any, count: int) -> None:
    if count < LANES:
        for i in range(count):
            target[i] = source[i]
        return
    for i in range(0, count - LANES, LANES):
        copy_lanes(past(target, i), past(source, i))
    copy_lanes(past(target, count - LANES), past(source, count - LANES))


@inlined
def count_active(cells: Any, count: int) -> int:
    """Counted, not searched for, so that it vectorises."""
    active = np.int32(0)
    for i in range(count):
        active = np.int32(active + np.int32(cells[i] != 0))
    return int(active)


@inner
def pad(padded: Any, plane: Any, job: Any, first: int, rows: int) -> None:
    """Copies `rows` rows of a source, from row `first`, with what lies beyond its edges."""
    width, reach, inset, edge = job.width, job.columns // 2, job.inset, job.edge
    whole_lanes = edge == WRAP and inset <= width
    for i in range(rows):
        row, y = past(padded, i * job.stride + inset), repeated(first + i, job.height, edge)
        if y < 0:
            fill(past(row, -reach), width + 2 * reach)
            continue
        source = past(plane, y * width)
        copy(row, source, width)
        if whole_lanes:
            for x in range(0, inset, LANES):
                copy_lanes(past(row, x - inset), past(source, width - inset + x))
                copy_lanes(past(row, width + x), past(source, x))
    for step in range(0 if whole_lanes else 2 * reach):
        x = step - reach if step < reach else width + step - reach
        column, cell = repeated(x, width, edge), past(padded, inset)
        for i in range(rows):
            cell[i * job.stride + x] = cell[i * job.stride + column] if column >= 0 else 0
