"""`optim.NormalisedHebbian`. It visits only the targets that are active."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch.fused.cpu import tickets
from laminar_torch.fused.cpu.compilation import entry_point, inlined, inner
from laminar_torch.fused.cpu.jobs import EDGES, ZERO
from laminar_torch.fused.cpu.padding import count_active, repeated
from laminar_torch.fused.cpu.simd import floats_at, ints_at, past
from laminar_torch.fused.operators import Lesson
from laminar_torch.fused.wiring import WEAKEST

# With fewer weights, waking a second thread takes longer than the work.
_WORTH_SHARING = 4_000_000
# The columns of a field's row in the table that the loops read.
_WEIGHT, _PRE, _POST, _TOP, _LEFT, _BATCH, _SOURCES, _SIDE, _HEIGHT, _WIDTH, _EDGE = range(11)


def of_member(value: float | Tensor, member: int) -> float:
    """A rate or gain, which may have a value for each member."""
    if isinstance(value, Tensor):
        return float(value.flatten()[member % value.numel()])
    return float(value)


def hebbian(
    lessons: Sequence[Lesson], members: int, rate: float | Tensor, power: int, root: bool
) -> None:
    first = lessons[0]
    threads = torch.get_num_threads() if first.weight.numel() > _WORTH_SHARING else 1
    for member in range(members):
        table = [
            [
                *(t.data_ptr() + member * (t.nbytes // members) for t in (weight, sheet, cells)),
                *(top.data_ptr(), left.data_ptr(), len(sheet) // members, wiring.sources),
                *(wiring.window[0], *wiring.source, EDGES[wiring.edge]),
            ]
            for wiring, weight, top, left, sheet, cells in lessons
        ]
        sheet = first.wiring.targets, *first.wiring.target
        tickets.share(
            _learn, threads, np.array(table), *sheet, of_member(rate, member), power, root
        )


@entry_point
def _learn(
    counters: Any,
    fields: Any,
    targets: int,
    height: int,
    width: int,
    rate: float,
    power: int,
    root: bool,
) -> None:
    row = tickets.take(counters)
    if row < targets * height:
        busy = np.empty((len(fields), _most_rows(fields)), np.bool_)
        _find_busy_rows(fields, busy)
        while row < targets * height:
            _learn_row(fields, busy, row, targets * height, height, width, rate, power, root)
            tickets.finish(counters)
            row = tickets.take(counters)
    tickets.wait_for(counters, targets * height)


@inner
def _most_rows(fields: Any) -> int:
    most = 0
    for f in range(len(fields)):
        most = max(most, fields[f, _BATCH] * fields[f, _SOURCES] * fields[f, _HEIGHT])
    return most


@inner
def _find_busy_rows(fields: Any, busy: Any) -> None:
    """Whether each source row has any activity: most have none."""
    for f in range(len(fields)):
        pre, width = floats_at(fields[f, _PRE]), fields[f, _WIDTH]
        for row in range(fields[f, _BATCH] * fields[f, _SOURCES] * fields[f, _HEIGHT]):
            busy[f, row] = count_active(past(pre, row * width), width) > 0


@inner
def _learn_row(
    fields: Any,
    busy: Any,
    row: int,
    rows: int,
    height: int,
    width: int,
    rate: float,
    power: int,
    root: bool,
) -> None:
    for x in range(width):
        cell, active = row * width + x, False
        for f in range(len(fields)):
            for sample in range(fields[f, _BATCH]):
                post = floats_at(fields[f, _POST])[sample * rows * width + cell]
                if post > 0:
                    active, gain = True, np.float32(rate / fields[f, _BATCH]) * post
                    _strengthen(fields, f, busy, sample, cell, row % height, x, gain)
        if not active:
            continue
        total = np.float32(0)
        for f in range(len(fields)):
            total += _norm(*_window(fields, f, cell), power)
        total = max(total, np.float32(1e-30))
        factor = np.float32(1) / (np.sqrt(total) if power == 2 and root else total)
        for f in range(len(fields)):
            weights, count = _window(fields, f, cell)
            for i in range(count):
                scaled = weights[i] * factor
                floor = np.float32(WEAKEST) if weights[i] > 0 else np.float32(0)
                weights[i] = floor if scaled < floor else scaled


@inlined
def _window(fields: Any, f: int, cell: int) -> tuple[Any, int]:
    count = fields[f, _SOURCES] * fields[f, _SIDE] ** 2
    return past(floats_at(fields[f, _WEIGHT]), cell * count), count


@inlined
def _strengthen(
    fields: Any, f: int, busy: Any, sample: int, cell: int, y: int, x: int, gain: Any
) -> None:
    side, height, width, edge = (
        fields[f, _SIDE],
        fields[f, _HEIGHT],
        fields[f, _WIDTH],
        fields[f, _EDGE],
    )
    top, left = ints_at(fields[f, _TOP])[y], ints_at(fields[f, _LEFT])[x]
    first, last = max(-left, 0), min(side, width - left)
    for source in range(fields[f, _SOURCES]):
        for i in range(side):
            at = repeated(top + i, height, edge)
            row = (sample * fields[f, _SOURCES] + source) * height + at
            if at < 0 or not busy[f, row]:
                continue
            weights = past(_window(fields, f, cell)[0], (source * side + i) * side)
            seen = past(floats_at(fields[f, _PRE]), row * width)
            for j in range(first, last):
                weights[j] += gain * seen[left + j] if weights[j] > 0 else np.float32(0)
            for j in range(side if edge != ZERO else 0):
                if not first <= j < last and weights[j] > 0:
                    weights[j] += gain * seen[(left + j) % width]


@inlined
def _norm(weights: Any, count: int, power: int) -> Any:
    total = np.float32(0)
    if power == 1:
        for i in range(count):
            total += abs(weights[i])
    else:
        for i in range(count):
            total += weights[i] * weights[i]
    return total
