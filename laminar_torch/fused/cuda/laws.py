"""Laws on per-cell weights, with one program for each window. A silent cell's returns at once."""

import math
from collections.abc import Sequence
from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor

from laminar_torch.fused import wiring
from laminar_torch.fused.cuda import launching
from laminar_torch.fused.cuda.coactivity import on_the_sheet
from laminar_torch.fused.operators import Lesson

WEAKEST = tl.constexpr(wiring.WEAKEST)


def hebbian(
    lessons: Sequence[Lesson], members: int, rate: float | Tensor, power: int, root: bool
) -> None:
    """Every field grows and notes its norm. Then each is divided by the sum of those."""
    gates = lessons[0].cells
    if len(lessons) > 1:
        gates = torch.cat([each.cells.unflatten(0, (members, -1)) for each in lessons], 1)
    count = math.prod(lessons[0].cells.shape[1:])
    norms, gating = (
        gates.new_empty(len(lessons), members * count),
        gates.numel() // (members * count),
    )
    for lesson, norm in zip(lessons, norms, strict=True):
        growth = *_of_members(rate, lesson), gates, norm, gating, power
        launching.launch(_grow, members * count, *lesson[1:], *growth, *_shape(lesson, members))
    for lesson in lessons:
        size = math.prod(lesson.wiring.weight_shape[2:])
        scaling = gates, norms, members * count, gating, len(lessons), power == 2 and root
        launching.launch(
            _divide, members * count, lesson.weight, *scaling, count, size, _block(size)
        )


def track(
    lesson: Lesson,
    members: int,
    disc: wiring.Disc,
    gaps: tuple[Tensor, Tensor],
    rate: float | Tensor,
    gain: float | Tensor,
    minimum: float,
    conserving: bool,
) -> None:
    law = *_of_members(rate, lesson), *_of_members(gain, lesson), minimum, conserving
    windows = members * math.prod(lesson.cells.shape[1:])
    launching.launch(_track, windows, *lesson[1:], *gaps, *disc, *law, *_shape(lesson, members))


def _of_members(value: float | Tensor, lesson: Lesson) -> tuple[Any, int]:
    """A number and 0, or a tensor and how many values it has."""
    if isinstance(value, Tensor):
        return value.to(lesson.weight).flatten(), value.numel()
    return float(value), 0


def _shape(lesson: Lesson, members: int) -> tuple[Any, ...]:
    field = lesson.wiring
    sheets = field.targets, *field.target, field.sources, *field.source
    block = _block(math.prod(field.weight_shape[2:]))
    return len(lesson.cells) // members, *sheets, field.window[0], field.edge == "wrap", block


def _block(size: int) -> int:
    """At least a tap for each thread, so that none reads a weight that another writes."""
    return min(max(triton.next_power_of_2(size), 128), 1024)


@triton.jit
def _number(value, count: tl.constexpr, member):
    return tl.load(value + member % count) if count > 0 else value


@triton.jit
def _gate(cells, member, cell, batch: tl.constexpr, count: tl.constexpr):
    """A window's owner over the batch: its mean, its highest and its lowest activity, or 0."""
    total, highest, lowest = (
        tl.zeros([], tl.float32),
        tl.zeros([], tl.float32),
        tl.zeros([], tl.float32),
    )
    for sample in range(batch):
        post = tl.load(cells + (member * batch + sample) * count + cell)
        total, highest, lowest = total + post, tl.maximum(highest, post), tl.minimum(lowest, post)
    return total / batch, highest, lowest


@triton.jit
def _product(
    sheet,
    cells,
    member,
    cell,
    top,
    left,
    tap,
    live,
    batch: tl.constexpr,
    count: tl.constexpr,
    sources: tl.constexpr,
    height: tl.constexpr,
    width: tl.constexpr,
    side: tl.constexpr,
    wraps: tl.constexpr,
):
    """⟨owner · what lies under each tap⟩."""
    row, column = top + tap // side % side, left + tap % side
    if wraps:
        row, column = on_the_sheet(row, height, side, True), on_the_sheet(column, width, side, True)
    live = live & (row >= 0) & (row < height) & (column >= 0) & (column < width)
    at = (tap // (side * side) * height + row) * width + column
    total = tl.zeros(tap.shape, tl.float32)
    for number in range(batch):
        sample = member * batch + number
        seen = tl.load(sheet + sample * (sources * height * width) + at, live, 0.0)
        total += seen * tl.load(cells + sample * count + cell)
    return total / batch


@triton.jit
def _grow(
    weight,
    tops,
    lefts,
    sheet,
    cells,
    rate,
    rates: tl.constexpr,
    gates,
    norms,
    gating: tl.constexpr,
    power: tl.constexpr,
    batch: tl.constexpr,
    targets: tl.constexpr,
    rows: tl.constexpr,
    columns: tl.constexpr,
    sources: tl.constexpr,
    height: tl.constexpr,
    width: tl.constexpr,
    side: tl.constexpr,
    wraps: tl.constexpr,
    block: tl.constexpr,
):
    count: tl.constexpr = targets * rows * columns
    size: tl.constexpr = sources * side * side
    own = tl.program_id(0).to(tl.int64)
    member, cell = own // count, own % count
    _, highest, _ = _gate(gates, member, cell, gating, count)
    if highest == 0:
        return
    top = tl.load(tops + cell // columns % rows).to(tl.int32)
    left = tl.load(lefts + cell % columns).to(tl.int32)
    step, norm = _number(rate, rates, member), tl.zeros([block], tl.float32)
    for first in range(0, size, block):
        tap = first + tl.arange(0, block)
        old = tl.load(weight + own * size + tap, tap < size, 0.0)
        product = _product(
            sheet,
            cells,
            member,
            cell,
            top,
            left,
            tap,
            old > 0,
            batch,
            count,
            sources,
            height,
            width,
            side,
            wraps,
        )
        new = old + step * product
        tl.store(weight + own * size + tap, new, (old > 0) & (product != 0))
        norm += tl.abs(new) if power == 1 else new * new
    tl.store(norms + own, tl.sum(norm, 0))


@triton.jit
def _divide(
    weight,
    gates,
    norms,
    windows: tl.constexpr,
    gating: tl.constexpr,
    fields: tl.constexpr,
    root: tl.constexpr,
    count: tl.constexpr,
    size: tl.constexpr,
    block: tl.constexpr,
):
    own = tl.program_id(0).to(tl.int64)
    _, highest, _ = _gate(gates, own // count, own % count, gating, count)
    if highest == 0:
        return
    total = tl.zeros([], tl.float32)
    for field in range(fields):
        total += tl.load(norms + field * windows + own)
    total = tl.where(total < 1e-30, 1e-30, total)
    factor = tl.div_rn(1.0, tl.sqrt_rn(total) if root else total)
    for first in range(0, size, block):
        tap = first + tl.arange(0, block)
        old = tl.load(weight + own * size + tap, tap < size, 0.0)
        new = old * factor
        tl.store(weight + own * size + tap, tl.where(new < WEAKEST, WEAKEST, new), old > 0)


@triton.jit
def _within(row_gaps, column_gaps, tap, live, limit, square: tl.constexpr, side: tl.constexpr):
    """Which taps are connections."""
    above = tl.load(row_gaps + tap // side % side, live, 0)
    aside = tl.load(column_gaps + tap % side, live, 0)
    return live & ((tl.maximum(above, aside) if square else above + aside) <= limit)


@triton.jit
def _track(
    weight,
    tops,
    lefts,
    sheet,
    cells,
    row_gaps,
    column_gaps,
    limit,
    square: tl.constexpr,
    rate,
    rates: tl.constexpr,
    gain,
    gains: tl.constexpr,
    minimum,
    conserving: tl.constexpr,
    batch: tl.constexpr,
    targets: tl.constexpr,
    rows: tl.constexpr,
    columns: tl.constexpr,
    sources: tl.constexpr,
    height: tl.constexpr,
    width: tl.constexpr,
    side: tl.constexpr,
    wraps: tl.constexpr,
    block: tl.constexpr,
):
    count: tl.constexpr = targets * rows * columns
    size: tl.constexpr = sources * side * side
    own = tl.program_id(0).to(tl.int64)
    member, cell = own // count, own % count
    decay, highest, lowest = _gate(cells, member, cell, batch, count)
    if highest == lowest:
        return
    y, x = cell // columns % rows, cell % columns
    top, left = tl.load(tops + y).to(tl.int32), tl.load(lefts + x).to(tl.int32)
    row_gaps, column_gaps = row_gaps + y * side, column_gaps + x * side
    step, room = _number(rate, rates, member), _number(gain, gains, member)
    if conserving:
        weights, products = tl.zeros([block], tl.float32), tl.zeros([block], tl.float32)
        for first in range(0, size, block):
            tap = first + tl.arange(0, block)
            live = _within(row_gaps, column_gaps, tap, tap < size, limit, square, side)
            weights += tl.load(weight + own * size + tap, tap < size, 0.0)
            products += _product(
                sheet,
                cells,
                member,
                cell,
                top,
                left,
                tap,
                live,
                batch,
                count,
                sources,
                height,
                width,
                side,
                wraps,
            )
        room, decay = room - tl.sum(weights, 0), tl.sum(products, 0)
    for first in range(0, size, block):
        tap = first + tl.arange(0, block)
        live = _within(row_gaps, column_gaps, tap, tap < size, limit, square, side)
        old = tl.load(weight + own * size + tap, tap < size, 0.0)
        product = _product(
            sheet,
            cells,
            member,
            cell,
            top,
            left,
            tap,
            live,
            batch,
            count,
            sources,
            height,
            width,
            side,
            wraps,
        )
        new = old + step * (product * (room + old if conserving else room) - old * decay)
        tl.store(weight + own * size + tap, tl.where(new < minimum, minimum, new), tap < size)
