"""The whole settle of RF-LISSOM (eq. 1–2), visiting only active sources.

A cell that is below threshold before inhibition stays silent, so its inhibition is not summed.
"""

from typing import Any

import numpy as np

from laminar_torch.fused import tickets
from laminar_torch.fused.compilation import entry_point, inlined, inner
from laminar_torch.fused.runs import (
    LANES,
    any_active,
    field_sum,
    find_runs,
    list_runs,
    new_list,
    new_sheet,
)
from laminar_torch.fused.threads import for_each_sample

# With fewer cells, waking a second thread takes longer than it saves.
_WORTH_SHARING = 64 * 64
# Threads that wrote neighbouring rows would fight over their cache lines.
_ROWS_PER_JOB = 4
_SCATTER_RADIUS = 2


def settle(
    fields: tuple[Any, ...], inputs: Any, alive: Any, gains: Any, steps: int, threads: int
) -> tuple[Any, Any, Any]:
    """The afferent input and the activity, as (B, 1, H, W), and each sample's last largest change.

    `fields` are the (weight, top, left) of the afferent, excitatory and inhibitory connections.
    `gains` are γ_a, γ_e, γ_i, and the lower and upper thresholds.
    """
    batch = len(inputs)
    drive, activity = np.zeros((2, batch, 1, *alive.shape), np.float32)
    change = np.zeros((batch, len(alive)), np.float32)
    within = threads if batch == 1 and alive.size >= _WORTH_SHARING else 1

    def settle_sample(i: int) -> None:
        # Two sheets take turns: one is read while the other is written.
        sheets = new_sheet(2, 1, *alive.shape)
        results = drive[i, 0], activity[i, 0], change[i]
        tickets.share(
            _settle_rows, within, *fields, inputs[i], alive, gains, steps, *sheets, *results
        )

    for_each_sample(settle_sample, batch, threads)
    return drive, activity, change.max(1)


@entry_point
def _settle_rows(
    counters: Any,
    afferent: Any,
    excitatory: Any,
    inhibitory: Any,
    inputs: Any,
    alive: Any,
    gains: Any,
    steps: int,
    values: Any,
    starts: Any,
    counts: Any,
    drive: Any,
    activity: Any,
    change: Any,
) -> None:
    columns, (channels, height, width) = alive.shape[1], inputs.shape
    seen = np.zeros((channels, height, width + LANES), np.float32)
    seen_starts = np.empty((channels, height, width // LANES + 1), np.int32)
    seen_counts = np.empty((channels, height), np.int32)
    for channel, y in np.ndindex(channels, height):
        for x in range(width):
            seen[channel, y, x] = inputs[channel, y, x]
        seen_counts[channel, y] = find_runs(seen[channel, y], seen_starts[channel, y])
    widest = max(afferent[0].shape[-1], excitatory[0].shape[-1], inhibitory[0].shape[-1])
    listed, near = new_list(channels, widest, max(columns, width)), np.empty(columns, np.bool_)
    fields, sheets = (afferent, excitatory, inhibitory), (values, starts, counts)
    retina, results = (seen, seen_starts, seen_counts), (drive, activity, change)
    _take_jobs(counters, fields, retina, alive, gains, steps, sheets, results, listed, near)


@inner
def _take_jobs(
    counters: Any,
    fields: Any,
    retina: Any,
    alive: Any,
    gains: Any,
    steps: int,
    sheets: Any,
    results: Any,
    listed: Any,
    near: Any,
) -> None:
    (afferent, excitatory, inhibitory), (values, starts, counts) = fields, sheets
    (drive, activity, change), (rows, columns) = results, alive.shape
    per_step = -(-rows // _ROWS_PER_JOB)
    while True:
        job = tickets.take(counters)
        if job >= (steps + 1) * per_step:
            break
        step, first = job // per_step, job % per_step * _ROWS_PER_JOB
        tickets.wait_for(counters, step * per_step)
        new, old = step % 2, 1 - step % 2
        before = values[old], starts[old], counts[old]
        for y in range(first, min(first + _ROWS_PER_JOB, rows)):
            total = values[new, 0, y]
            if step == 0:
                _afferent(drive[y], afferent, y, retina, listed, gains[0])
            for x in range(columns):
                total[x] = drive[y, x]
            if step > 0:
                _excite(total, excitatory, y, before, listed, near, gains[1])
                _inhibit(total, inhibitory, y, before, listed, gains[2], gains[3])
            _squash(total, alive[y], gains[3], gains[4])
            counts[new, 0, y] = find_runs(total, starts[new, 0, y]) if any_active(total) else 0
            if step == steps:
                for x in range(columns):
                    activity[y, x] = total[x]
                    change[y] = max(change[y], abs(total[x] - values[old, 0, y, x]))
        tickets.finish(counters)
    tickets.wait_for(counters, (steps + 1) * per_step)


@inlined
def _sum_at(field: Any, y: int, x: int, values: Any, listed: Any, count: int) -> float:
    weight, _, left = field
    _, columns, channels, side, _ = weight.shape
    cell = (y * columns + x) * channels * side * side
    return field_sum(weight, cell, left[x], side, values, listed, count)


@inlined
def _list(field: Any, y: int, sheet: Any, listed: Any) -> int:
    return list_runs(listed, sheet[0], sheet[1], sheet[2], field[1][y], field[0].shape[-1])


@inlined
def _afferent(drive: Any, field: Any, y: int, sheet: Any, listed: Any, gain: float) -> None:
    count = _list(field, y, sheet, listed)
    for x in range(len(drive) if count else 0):
        drive[x] = gain * _sum_at(field, y, x, sheet[0], listed, count)


@inlined
def _excite(
    total: Any, field: Any, y: int, sheet: Any, listed: Any, near: Any, gain: float
) -> None:
    count, radius = _list(field, y, sheet, listed), field[0].shape[-1] // 2
    if count == 0:
        return
    if radius <= _SCATTER_RADIUS:
        _scatter(total, field[0][y], y, sheet, gain)
        return
    for x in range(len(near)):
        near[x] = False
    for i in range(count):
        reached = near[max(listed[i, 0] - radius, 0) : listed[i, 0] + LANES + radius]
        for x in range(len(reached)):
            reached[x] = True
    for x in range(len(near)):
        if near[x]:
            total[x] += gain * _sum_at(field, y, x, sheet[0], listed, count)


@inlined
def _scatter(total: Any, windows: Any, y: int, sheet: Any, gain: float) -> None:
    """Lateral input to one row, source by source: small windows would fill few lanes."""
    values, starts, counts = sheet
    radius = windows.shape[-1] // 2
    for row in range(max(y - radius, 0), min(y + radius + 1, counts.shape[1])):
        for run in range(counts[0, row]):
            for source in range(starts[0, row, run], starts[0, row, run] + LANES):
                sent = gain * values[0, row, source]
                if sent != 0:
                    for x in range(max(source - radius, 0), min(source + radius + 1, len(windows))):
                        total[x] += sent * windows[x, 0, row - y + radius, source - x + radius]


@inlined
def _inhibit(
    total: Any, field: Any, y: int, sheet: Any, listed: Any, gain: float, lower: float
) -> None:
    count = -1
    for x in range(len(total) - LANES):
        if total[x] > lower:
            if count < 0:
                count = _list(field, y, sheet, listed)
            total[x] -= gain * _sum_at(field, y, x, sheet[0], listed, count)


@inlined
def _squash(total: Any, alive: Any, lower: float, upper: float) -> None:
    scale, zero, one = np.float32(1) / (upper - lower), np.float32(0), np.float32(1)
    for x in range(len(alive)):
        value = (total[x] - lower) * scale
        total[x] = (zero if value < zero else one if value > one else value) * alive[x]
