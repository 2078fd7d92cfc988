"""Instar and outstar laws on per-cell weights, visiting only the cells that gate them."""

from typing import Any

import numpy as np
from torch import Tensor

from laminar_torch.fused.cpu.compilation import entry_point, inner
from laminar_torch.fused.cpu.hebbian import of_member
from laminar_torch.fused.cpu.jobs import EDGES
from laminar_torch.fused.cpu.padding import repeated
from laminar_torch.fused.cpu.simd import floats_at, ints_at, past
from laminar_torch.fused.operators import Lesson
from laminar_torch.fused.wiring import WEAKEST, Disc


def track(
    lesson: Lesson,
    members: int,
    disc: Disc,
    gaps: tuple[Tensor, Tensor],
    rate: float | Tensor,
    gain: float | Tensor,
    minimum: float,
    conserving: bool,
) -> None:
    wiring, weight, top, left, sheet, cells = lesson
    tables = tuple(each.data_ptr() for each in (top, left, *gaps))
    shapes = tuple(sheet.shape[1:]), tuple(cells.shape[1:]), wiring.window[0], EDGES[wiring.edge]
    for member in range(members):
        own = (
            each.data_ptr() + member * (each.nbytes // members) for each in (weight, sheet, cells)
        )
        law = of_member(rate, member), of_member(gain, member), minimum, conserving
        arguments: Any = *own, len(sheet) // members, tables, *shapes, *disc, *law
        _track(*arguments)


@entry_point
def _track(
    weight: int,
    sheet: int,
    cells: int,
    batch: int,
    tables: tuple[int, int, int, int],
    seen: tuple[int, int, int],
    owners: tuple[int, int, int],
    side: int,
    edge: int,
    limit: int,
    square: bool,
    rate: float,
    gain: float,
    minimum: float,
    conserving: bool,
) -> None:
    (channels, height, width), count = seen, owners[0] * owners[1] * owners[2]
    product, columns = np.empty(channels * side * side, np.float32), np.empty(side, np.int64)
    for cell in range(count):
        gate, active = np.float32(0), False
        for sample in range(batch):
            share = floats_at(cells)[sample * count + cell] / np.float32(batch)
            if share == 0:
                continue
            y, x = cell // owners[2] % owners[1], cell % owners[2]
            if not active:
                product[:] = 0
                for j in range(side):
                    columns[j] = repeated(ints_at(tables[1])[x] + j, width, edge)
            gate, active = gate + share, True
            for i in range(side):
                first, last = _span(tables, y, x, i, side, limit, square)
                row = repeated(ints_at(tables[0])[y] + i, height, edge)
                for c in range(channels):
                    at = ((sample * channels + c) * height + row) * width
                    sums = past(floats_at(product.ctypes.data), (c * side + i) * side)
                    for j in range(first, last):
                        sums[j] += share * floats_at(sheet)[at + columns[np.uint64(j)]]
        if active:
            own = past(floats_at(weight), cell * len(product))
            _step(own, product, gate, np.float32(rate), np.float32(gain), minimum, conserving)


@inner
def _span(tables: Any, y: int, x: int, i: int, side: int, limit: int, square: bool) -> Any:
    """The taps of one row of a window that are connections."""
    above, gaps = ints_at(tables[2])[y * side + i], past(ints_at(tables[3]), x * side)
    room, first, last = -1 if above > limit else limit if square else limit - above, 0, side
    while first < last and gaps[first] > room:
        first += 1
    while first < last and gaps[last - 1] > room:
        last -= 1
    return first, last


@inner
def _step(
    own: Any, product: Any, gate: Any, rate: Any, gain: Any, minimum: float, conserving: bool
) -> None:
    room, decay, itself, least = gain, gate, np.float32(conserving), np.float32(minimum)
    if conserving:
        decay = np.float32(0)
        for k in range(len(product)):
            room -= own[k]
            decay += product[k]
    for k in range(len(product)):
        value = own[k] + rate * (product[k] * (room + itself * own[k]) - own[k] * decay)
        # A weight that only decays would end among the denormal numbers, which are slow.
        own[k] = least if value < least else np.float32(0) if abs(value) < WEAKEST else value
