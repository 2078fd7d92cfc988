"""A kernel's cell-by-cell lines, as one vector loop of machine code."""

import functools
import math
import threading
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils

from laminar_torch.fused.cpu.simd import as_vector, splat
from laminar_torch.fused.planning import Line

_ONE_AT_A_TIME = threading.Lock()
_INDEX = ir.IntType(64)
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "=="}
_FUNCTIONS = {"abs": "fabs", **{name: name for name in ("sqrt", "floor", "log", "sin", "cos")}}
# Adding this to a float rounds it to a whole number, which is then in its low bits.
_ROUNDER = 1.5 * 2**23


def compiled(lines: tuple[Line, ...], lanes: int) -> int:
    """The address of `kernel(places, first, last)`.

    A line's `detail` numbers its address in `places`. The kernel computes the cells from `first`
    to `last`, of which there must be at least `lanes`.
    """
    with _ONE_AT_A_TIME:  # or the cache would drop one thread's code while it is in use
        return _engine(lines, lanes)[0]


@functools.cache
def _engine(lines: tuple[Line, ...], lanes: int) -> tuple[int, Any]:
    """The address, and what keeps the code there."""
    module = ir.Module()
    kind = ir.FunctionType(ir.VoidType(), [_INDEX.as_pointer(), _INDEX, _INDEX])
    function = ir.Function(module, kind, "kernel")
    places, first, last = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    final = builder.sub(last, _INDEX(lanes))
    with cgutils.for_range_slice(builder, first, last, _INDEX(lanes)) as (cell, _):
        # The last vector overlaps the one before, so that it ends with the plane.
        cell = builder.select(builder.icmp_signed(">", cell, final), final, cell)
        writer, values = _Writer(builder, places, cell, lanes), list[Any]()
        for line in lines:
            values.append(writer.line(line, *(values[each] for each in line.operands)))
    builder.ret_void()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), _this_processor())
    engine.finalize_object()
    return engine.get_function_address("kernel"), engine


def _this_processor() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), jit=True
    )


class _Writer:
    def __init__(self, builder: Any, places: Any, cell: Any, lanes: int) -> None:
        self.builder, self.places, self.cell, self.lanes = builder, places, cell, lanes
        self.vector = ir.VectorType(ir.FloatType(), lanes)

    def line(self, line: Line, *operands: Any) -> Any:
        builder, op = self.builder, line.op
        if op in ("number", "load", "store"):
            address = builder.load(builder.gep(self.places, [_INDEX(line.detail)]))
            plane = builder.inttoptr(address, ir.FloatType().as_pointer())
            if op == "number":
                return splat(builder, builder.load(plane), self.lanes)
            cells = as_vector(builder, builder.gep(plane, [self.cell]), self.lanes)
            return builder.store(*operands, cells, 4) if operands else builder.load(cells, align=4)
        if op == "literal":
            return self.number(line.detail)
        if op in _COMPARISONS:
            truth = builder.fcmp_ordered(_COMPARISONS[op], *operands)
            return builder.select(truth, self.number(1), self.number(0))
        if op == "where":
            truth = builder.fcmp_unordered("!=", operands[0], self.number(0))
            return builder.select(truth, *operands[1:])
        if op in _FUNCTIONS:
            kind = ir.FunctionType(self.vector, [self.vector])
            name = f"llvm.{_FUNCTIONS[op]}.v{self.lanes}f32"
            return builder.call(
                cgutils.get_or_insert_function(builder.module, kind, name), operands
            )
        return self.exp(*operands) if op == "exp" else self.binary(op, *operands)

    def number(self, value: float) -> Any:
        return self.vector([float(value)] * self.lanes)

    def binary(self, op: str, *operands: Any) -> Any:
        given = (self.number(each) if isinstance(each, float) else each for each in operands)
        return getattr(self.builder, "f" + op)(*given, flags=["contract"])

    def exp(self, x: Any) -> Any:
        """2ⁿ·eʳ with a small r, as LLVM's own would call the C library for each lane."""
        builder, binary = self.builder, self.binary
        rounded = binary("add", binary("mul", x, 1 / math.log(2)), _ROUNDER)
        whole = binary("sub", rounded, _ROUNDER)
        # ln 2 in two parts, of which the first has few enough bits to multiply exactly.
        rest = binary("sub", x, binary("mul", whole, 355 / 512))
        rest = binary("sub", rest, binary("mul", whole, math.log(2) - 355 / 512))
        series = self.number(1 / math.factorial(7))
        for order in reversed(range(7)):
            series = binary("add", binary("mul", series, rest), 1 / math.factorial(order))
        bits = ir.VectorType(ir.IntType(32), self.lanes)
        exponent = builder.shl(builder.bitcast(rounded, bits), bits([23] * self.lanes))
        result = builder.bitcast(builder.add(builder.bitcast(series, bits), exponent), self.vector)
        # Beyond these the exponent's bits would overflow. A NaN is unordered, so it passes too.
        in_range = builder.fcmp_ordered("<=", x, self.number(88.72))
        result = builder.select(in_range, result, binary("mul", x, math.inf))
        return builder.select(
            builder.fcmp_ordered("<", x, self.number(-87)), self.number(0), result
        )
