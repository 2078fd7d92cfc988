"""Sparse activity as runs of 16 cells, and sums over a cell's field that visit only those.

Activity comes in blobs, so a few vector loads cover all of it that a field sees.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from laminar_torch.fused.compilation import helper, inlined

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_LANE = ir.IntType(32)
_LANES = ir.VectorType(_LANE, LANES)


def new_sheet(*shape: int) -> tuple[Any, Any, Any]:
    """(values, run starts, run counts) for (…, rows, columns). Rows have room for a last run."""
    *rows, columns = shape
    starts = np.empty((*rows, columns // LANES + 1), np.int32)
    return np.zeros((*rows, columns + LANES), np.float32), starts, np.zeros(rows, np.int32)


@inlined
def any_active(row: Any) -> bool:
    """Counted, not searched for, so that it vectorises."""
    count = np.int32(0)
    for x in range(len(row)):
        count += np.int32(row[x] != 0)
    return bool(count > 0)


@inlined
def find_runs(values: Any, starts: Any) -> int:
    """Covers a row's non-zero cells with runs, and returns how many."""
    count, x = 0, 0
    while x < len(values) - LANES:
        if values[x] != 0:
            starts[count] = x
            count += 1
            x += LANES
        else:
            x += 1
    return count


@helper
def new_list(channels: int, side: int, columns: int) -> Any:
    """Room for `list_runs`."""
    return np.empty((channels * side * (columns // LANES + 1), 3), np.int32)


@inlined
def list_runs(listed: Any, values: Any, starts: Any, counts: Any, top: int, side: int) -> int:
    """Lists the runs of a (C, rows, …) sheet under windows whose first row is `top`.

    Each is (column, place in a window whose first column is 0, place in `values`).
    """
    channels, rows, stride = values.shape
    count = 0
    for channel in range(channels):
        for y in range(max(top, 0), min(top + side, rows)):
            for i in range(counts[channel, y]):
                x = starts[channel, y, i]
                listed[count, 0] = x
                listed[count, 1] = (channel * side + y - top) * side + x
                listed[count, 2] = (channel * rows + y) * stride + x
                count += 1
    return count


@intrinsic
def field_sum(
    typing_context: Any,
    weight: Any,
    cell: Any,
    left: Any,
    side: Any,
    values: Any,
    listed: Any,
    count: Any,
) -> Any:
    """Σ weight · activity for the window that starts at element `cell`, and at column `left`.

    Lanes outside the window's columns are masked, so they are never read.
    """
    index = types.intp
    signature = types.float32(weight, index, index, index, values, listed, index)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        weights, activity, runs = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data
            for i in (0, 4, 5)
        )
        origin = builder.gep(weights, [builder.sub(arguments[1], arguments[2])])
        first, width = (builder.trunc(arguments[i], _LANE) for i in (2, 3))
        lanes = builder.sub(_LANES(list(range(LANES))), _splat(builder, first))
        widths = _splat(builder, width)
        total = cgutils.alloca_once_value(builder, _VECTOR(None))
        with cgutils.for_range(builder, arguments[6]) as loop:
            at = builder.mul(loop.index, loop.index.type(3))
            x, in_window, in_values = (
                builder.load(builder.gep(runs, [builder.add(at, at.type(i))])) for i in range(3)
            )
            # Unsigned, so that one comparison tests both ends.
            last = builder.add(builder.sub(x, first), _LANE(LANES - 1))
            with builder.if_then(
                builder.icmp_unsigned("<", last, builder.add(width, _LANE(LANES - 1)))
            ):
                inside = builder.icmp_unsigned("<", builder.add(lanes, _splat(builder, x)), widths)
                own = _masked_load(builder, builder.gep(origin, [in_window]), inside)
                seen = builder.load(
                    _as_vector(builder, builder.gep(activity, [in_values])), align=4
                )
                term = builder.fmul(own, seen, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        return _sum_lanes(builder, builder.load(total))

    return signature, generate


def _splat(builder: Any, scalar: Any) -> Any:
    first_lane = builder.insert_element(_LANES(ir.Undefined), scalar, _LANE(0))
    return builder.shuffle_vector(first_lane, first_lane, _LANES(None))


def _as_vector(builder: Any, pointer: Any) -> Any:
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _masked_load(builder: Any, pointer: Any, mask: Any) -> Any:
    pointer = _as_vector(builder, pointer)
    kind = ir.FunctionType(_VECTOR, [pointer.type, _LANE, mask.type, _VECTOR])
    load = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.load.v{LANES}f32.p0")
    return builder.call(load, [pointer, _LANE(4), mask, _VECTOR(None)])


def _sum_lanes(builder: Any, vector: Any) -> Any:
    width = LANES
    while width > 1:
        width //= 2
        half = ir.VectorType(_LANE, width)
        low, high = (
            builder.shuffle_vector(vector, vector, half(list(range(start, start + width))))
            for start in (0, width)
        )
        vector = builder.fadd(low, high)
    return builder.extract_element(vector, _LANE(0))
