"""Raw memory and the innermost loops, as LLVM vector code. Nothing here checks a bound.

A block of sums stays in registers while all taps are added to it. The auto-vectoriser cannot do
that: it would load and store the block once per tap. LLVM maps the vectors to any processor.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

# Eight AVX2 registers: enough independent sums to keep both multiply-add units busy.
BLOCK_ROWS = 2
BLOCK_COLUMNS = 32
STRIP = 16
LANES = 8

_LANE = ir.IntType(32)
_FLOATS, _INTS, _INDEX = types.CPointer(types.float32), types.CPointer(types.int64), types.intp


def splat(builder: Any, scalar: Any, lanes: int) -> Any:
    vector = ir.VectorType(scalar.type, lanes)
    first_lane = builder.insert_element(vector(ir.Undefined), scalar, _LANE(0))
    return builder.shuffle_vector(first_lane, first_lane, ir.VectorType(_LANE, lanes)(None))


def as_vector(builder: Any, pointer: Any, lanes: int) -> Any:
    return builder.bitcast(pointer, ir.VectorType(ir.FloatType(), lanes).as_pointer())


def _load(builder: Any, pointer: Any, lanes: int) -> Any:
    return builder.load(as_vector(builder, pointer, lanes), align=4)


def _store(builder: Any, vector: Any, pointer: Any) -> None:
    builder.store(vector, as_vector(builder, pointer, vector.type.count), align=4)


def _add_product(builder: Any, total: Any, a: Any, b: Any) -> Any:
    return builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])


def _pointer_at(kind: Any) -> Callable[[int], Any]:
    @intrinsic
    def at(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.inttoptr(values[0], context.get_value_type(kind))

        return kind(types.int64), generate

    return at


floats_at, ints_at = _pointer_at(_FLOATS), _pointer_at(_INTS)
bytes_at = _pointer_at(types.CPointer(types.uint8))


@intrinsic
def past(typing_context: Any, pointer: Any, count: Any) -> Any:
    """The pointer, `count` elements on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return pointer(pointer, _INDEX), generate


@intrinsic
def call_kernel(typing_context: Any, function: Any, places: Any, first: Any, last: Any) -> Any:
    """Runs the code at an address that `arithmetic.compiled` gave."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in values[1:]])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.void(types.int64, _INTS, types.int64, types.int64), generate


@intrinsic
def copy_lanes(typing_context: Any, target: Any, source: Any) -> Any:
    """Copies `LANES` floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _store(builder, _load(builder, values[1], LANES), values[0])

    return types.void(_FLOATS, _FLOATS), generate


@intrinsic
def add_strip(typing_context: Any, target: Any, source: Any, weight: Any) -> Any:
    """Adds `weight` times `STRIP` floats of `source` to `target`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        total, terms = (_load(builder, pointer, STRIP) for pointer in values[:2])
        factor = splat(builder, values[2], STRIP)
        _store(builder, _add_product(builder, total, factor, terms), values[0])

    return types.void(_FLOATS, _FLOATS, types.float32), generate


@intrinsic
def sum_taps(
    typing_context: Any,
    target: Any,
    target_stride: Any,
    source: Any,
    source_stride: Any,
    offsets: Any,
    weights: Any,
    count: Any,
) -> Any:
    """Sets the block at `target` to Σ weights[t] · (the block at source + offsets[t])."""
    signature = types.void(_FLOATS, _INDEX, _FLOATS, _INDEX, _INTS, _FLOATS, _INDEX)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def rows(pointer: Any, stride: Any) -> list[Any]:
            steps = (builder.mul(stride, stride.type(row)) for row in range(BLOCK_ROWS))
            return [builder.gep(pointer, [step]) for step in steps]

        zeros = ir.VectorType(ir.FloatType(), BLOCK_COLUMNS)(None)
        sums = [cgutils.alloca_once_value(builder, zeros) for _ in range(BLOCK_ROWS)]
        sources = rows(*values[2:4])
        with cgutils.for_range(builder, values[6]) as tap:
            offset, weight = (builder.load(builder.gep(each, [tap.index])) for each in values[4:6])
            weight = splat(builder, weight, BLOCK_COLUMNS)
            for row, total in zip(sources, sums, strict=True):
                taken = _load(builder, builder.gep(row, [offset]), BLOCK_COLUMNS)
                builder.store(_add_product(builder, builder.load(total), weight, taken), total)
        for row, total in zip(rows(*values[:2]), sums, strict=True):
            _store(builder, builder.load(total), row)

    return signature, generate


@intrinsic
def sum_runs(
    typing_context: Any, window: Any, left: Any, side: Any, values: Any, runs: Any, count: Any
) -> Any:
    """Σ weight · activity over runs of `STRIP` cells, for a window whose first column is `left`.

    Each run is (column, place in a window whose first column is 0, place in `values`). Lanes
    outside the window's columns are masked, so they are never read.
    """
    signature = types.float32(_FLOATS, _INDEX, _INDEX, _FLOATS, _INTS, _INDEX)
    vector = ir.VectorType(ir.FloatType(), STRIP)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        origin = builder.gep(arguments[0], [builder.neg(arguments[1])])
        first, width = (builder.trunc(each, _LANE) for each in arguments[1:3])
        lanes = ir.VectorType(_LANE, STRIP)(list(range(STRIP)))
        widths, total = (
            splat(builder, width, STRIP),
            cgutils.alloca_once_value(builder, vector(None)),
        )
        with cgutils.for_range(builder, arguments[5]) as loop:
            run = builder.gep(arguments[4], [builder.mul(loop.index, loop.index.type(3))])
            x, in_window, in_values = (builder.load(builder.gep(run, [_LANE(i)])) for i in range(3))
            start = builder.sub(builder.trunc(x, _LANE), first)
            # Unsigned, so that one comparison tests both ends.
            last, span = (builder.add(each, _LANE(STRIP - 1)) for each in (start, width))
            with builder.if_then(builder.icmp_unsigned("<", last, span)):
                columns = builder.add(lanes, splat(builder, start, STRIP))
                inside = builder.icmp_unsigned("<", columns, widths)
                own = _masked_load(builder, builder.gep(origin, [in_window]), inside)
                seen = _load(builder, builder.gep(arguments[3], [in_values]), STRIP)
                builder.store(_add_product(builder, builder.load(total), own, seen), total)
        return _sum_lanes(builder, builder.load(total))

    return signature, generate


def _masked_load(builder: Any, pointer: Any, mask: Any) -> Any:
    vector, pointer = ir.VectorType(ir.FloatType(), STRIP), as_vector(builder, pointer, STRIP)
    kind = ir.FunctionType(vector, [pointer.type, _LANE, mask.type, vector])
    load = cgutils.get_or_insert_function(builder.module, kind, f"llvm.masked.load.v{STRIP}f32.p0")
    return builder.call(load, [pointer, _LANE(4), mask, vector(None)])


def _sum_lanes(builder: Any, vector: Any) -> Any:
    width = vector.type.count
    while width > 1:
        width //= 2
        half = ir.VectorType(_LANE, width)
        low, high = (
            builder.shuffle_vector(vector, vector, half(list(range(start, start + width))))
            for start in (0, width)
        )
        vector = builder.fadd(low, high)
    return builder.extract_element(vector, _LANE(0))
