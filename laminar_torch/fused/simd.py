"""The innermost loop of every convolution, as LLVM vector code.

A block of sums stays in registers while all taps are added to it. The auto-vectoriser cannot do
that: it would load and store the block once per tap. LLVM maps the vectors to any processor.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Eight AVX2 registers: enough independent sums to keep both multiply-add units busy.
BLOCK_ROWS = 2
BLOCK_COLUMNS = 32
STRIP = 16

_VECTOR = ir.VectorType(ir.FloatType(), BLOCK_COLUMNS)
_LANE = ir.IntType(32)


@intrinsic
def sum_taps(
    typing_context: Any,
    target: Any,
    target_at: Any,
    target_stride: Any,
    source: Any,
    source_at: Any,
    source_stride: Any,
    offsets: Any,
    weights: Any,
    count: Any,
) -> Any:
    """Sets the block at `target_at` to Σ weights[t] · (the block at `source_at` + offsets[t]).

    All arrays are flat and contiguous. Nothing is checked against their bounds.
    """
    index = types.intp
    signature = types.void(target, index, index, source, index, index, offsets, weights, index)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def data(position: int) -> Any:
            array = context.make_array(signature.args[position])
            return array(context, builder, values[position]).data

        def block_rows(position: int) -> list[Any]:
            pointer, (start, stride) = data(position), values[position + 1 : position + 3]
            starts = [
                builder.add(start, builder.mul(stride, stride.type(row)))
                for row in range(BLOCK_ROWS)
            ]
            return [builder.gep(pointer, [at]) for at in starts]

        def as_vector(pointer: Any) -> Any:
            return builder.bitcast(pointer, _VECTOR.as_pointer())

        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(BLOCK_ROWS)]
        rows = block_rows(3)
        with cgutils.for_range(builder, values[8]) as tap:
            offset = builder.load(builder.gep(data(6), [tap.index]))
            weight = _broadcast(builder, builder.load(builder.gep(data(7), [tap.index])))
            for row, total in zip(rows, sums, strict=True):
                taken = builder.load(as_vector(builder.gep(row, [offset])), align=4)
                term = builder.fmul(weight, taken, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for row, total in zip(block_rows(0), sums, strict=True):
            builder.store(builder.load(total), as_vector(row), align=4)

    return signature, generate


@intrinsic
def add_strip(
    typing_context: Any, target: Any, target_at: Any, source: Any, source_at: Any, weight: Any
) -> Any:
    """Adds `weight` times the `STRIP` floats at `source_at` to those at `target_at`. Unchecked."""
    signature = types.void(target, types.intp, source, types.intp, types.float32)
    vector = ir.VectorType(ir.FloatType(), STRIP)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def strip(position: int) -> Any:
            array = context.make_array(signature.args[position])(context, builder, values[position])
            first = builder.gep(array.data, [values[position + 1]])
            return builder.bitcast(first, vector.as_pointer())

        factor = _broadcast(builder, values[4], vector)
        term = builder.fmul(factor, builder.load(strip(2), align=4), flags=["contract"])
        total = builder.fadd(builder.load(strip(0), align=4), term, flags=["contract"])
        builder.store(total, strip(0), align=4)

    return signature, generate


def _broadcast(builder: Any, scalar: Any, vector: Any = _VECTOR) -> Any:
    first_lane = builder.insert_element(vector(ir.Undefined), scalar, _LANE(0))
    return builder.shuffle_vector(first_lane, first_lane, ir.VectorType(_LANE, vector.count)(None))
