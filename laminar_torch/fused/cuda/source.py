"""A planned kernel as Triton source. Each program computes a run of one sample's cells.

A sum gathers its taps side by side, so that even a small sheet fills the device. Nothing is
added atomically, so a result always has the same bits.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from laminar_torch.fused.graph import Place, Sum, Uncompilable
from laminar_torch.fused.planning import Kernel, Line
from laminar_torch.fused.wiring import Edge, Field, Stencil, Wiring

# Each pair of channels is a line of code.
MOST_PAIRS = 256
_TILE = 1024  # cells × taps in one program
_PROGRAMS = 128  # about one for each multiprocessor
_MOST_UNROLLED = 128  # products in a kernel's row; more are slow to compile
_FORMS = {
    **{
        name: f"{{}} {sign} {{}}"
        for name, sign in zip(("add", "sub", "mul", "div"), "+-*/", strict=True)
    },
    **{
        name: f"({{}} {sign} {{}}).to(tl.float32)"
        for name, sign in (("lt", "<"), ("le", "<="), ("eq", "=="))
    },
    **{name: f"tl.{name}({{}})" for name in ("abs", "sqrt", "floor", "exp", "log", "sin", "cos")},
    "where": "tl.where({} != 0, {}, {})",
}


class Source(NamedTuple):
    """The kernel takes each of `buffers`, how each one of `apart` is divided, and `stopped`."""

    parameters: tuple[str, ...]
    body: tuple[str, ...]
    buffers: tuple[int, ...]
    apart: tuple[int, ...]
    blocks: int  # programs for each sample


def written(kernel: Kernel, apart: Collection[int], may_stop: bool, crowded: bool) -> Source:
    """`apart` are the buffers of which each sample, or each member, has its own part.

    If it is `crowded`, the samples fill the device, and each thread sums its own cells' taps.
    """
    sums = [line.detail[0].wiring for line in kernel.lines if line.op == "sum"]
    cells, width = math.prod(kernel.size), kernel.size[1]
    block = _block(cells, sums, crowded)
    blocks, writer = -(-cells // block), _Writer(block)
    for number, line in enumerate(kernel.lines):
        writer.line(f"v{number}", line, *(f"v{each}" for each in line.operands))
    buffers = sorted(writer.buffers)
    own = [each for each in buffers if each in apart]
    body = [
        f"sample = (tl.program_id(0) // {blocks}).to(tl.int64)",
        *(["if tl.load(stopped + sample) != 0:", "    return"] if may_stop else []),
        *(f"b{each} += sample // share{each} * stride{each}" for each in own),
        f"cell = tl.program_id(0) % {blocks} * {block} + tl.arange(0, {block})",
        f"inside, y, x = cell < {cells}, cell // {width}, cell % {width}",
        *writer.body,
    ]
    parameters = [f"b{each}" for each in buffers]
    parameters += [f"{what}{each}" for each in own for what in ("share", "stride")]
    return Source(
        (*parameters, *["stopped"] * may_stop), tuple(body), tuple(buffers), tuple(own), blocks
    )


def _block(cells: int, sums: list[Wiring], crowded: bool) -> int:
    if not sums:
        return 256
    # A field's weights lie tap after tap, so its taps must be read together.
    widest = max((math.prod(each.window) for each in sums if isinstance(each, Field)), default=1)
    most = min(max(_TILE // _power_of_two(widest), 4), 512)
    return min(max(_power_of_two(cells // _PROGRAMS), 256 if crowded else 4), most)


def _power_of_two(least: int) -> int:
    return 1 << max(least - 1, 0).bit_length()


class _Writer:
    def __init__(self, block: int) -> None:
        self.block, self.body, self.buffers = block, list[str](), set[int]()

    def at(self, place: Place) -> str:
        self.buffers.add(place.buffer)
        return f"b{place.buffer} + {place.offset}"

    def line(self, name: str, line: Line, *operands: str) -> None:
        if line.op == "sum":
            self.sum(name, line.detail[0], line.detail[1], operands)
        elif line.op == "store":
            self.body.append(f"tl.store({self.at(line.detail)} + cell, {operands[0]}, inside)")
        else:
            self.body.append(f"{name} = {self.value(line, operands)}")

    def value(self, line: Line, operands: tuple[str, ...]) -> str:
        if line.op == "load":
            return f"tl.load({self.at(line.detail)} + cell, inside, 0.0)"
        if line.op == "number":
            return f"tl.load({self.at(line.detail)})"
        if line.op == "literal":
            return f"tl.full([{self.block}], float('{line.detail!r}'), tl.float32)"
        if line.op == "part":
            return f"tl.sum({operands[0]}_{line.detail}, 1)"
        return _FORMS[line.op].format(*operands)

    def sum(self, name: str, what: Sum, sources: tuple[Place, ...], masks: tuple[str, ...]) -> None:
        """Leaves each target's terms in a tile of cells by taps."""
        wiring, weight = what.wiring, self.at(Place(what.buffers[0], 0))
        if wiring.targets * wiring.sources > MOST_PAIRS:
            raise Uncompilable(f"a connection joins over {MOST_PAIRS} pairs of channels")
        (rows, columns), (height, width) = wiring.window, wiring.source
        taps, targets = rows * columns, range(wiring.targets)
        # Each target has a tile in registers.
        room = min(_TILE, 2 * _TILE // _power_of_two(wiring.targets)) // self.block
        lanes = min(_power_of_two(taps), max(room, 1) if self.block < 256 else 1)
        # Triton wants a name that a loop assigns to keep its shape, so each sum has its own.
        tap, row, column, live, seen, at = (
            f"{name}_{each}" for each in ("tap", "row", "column", "live", "seen", "at")
        )
        wanted = " | ".join(f"({each} != 0)" for each in masks)
        self.body += [
            f"{name}_{t} = tl.zeros([{self.block}, {lanes}], tl.float32)" for t in targets
        ]
        self.body.append(f"{name}_wanted = inside" + (f" & ({wanted})" if masks else ""))
        top, left, way = self.corner(name, what)
        first = f"{name}_first"
        if by_rows := lanes == 1:  # so that no tap's place needs a division
            down, across = f"{first} // {columns}", f"{name}_across"
        else:
            down, across = f"{tap} // {columns}", f"{tap} % {columns}"
        loop = [
            f"{tap} = ({first}{f' + {across}' * by_rows} + tl.arange(0, {lanes}))[None, :]",
            f"{live} = {name}_wanted[:, None]" + f" & ({tap} < {taps})" * (not by_rows),
            f"{row} = {top} {way} {down}",
            f"{column} = {left} {way} {across}",
            *_on_the_sheet(row, live, height, rows, wiring.edge),
            *_on_the_sheet(column, live, width, columns, wiring.edge),
            f"{at} = {row} * {width} + {column}",
        ]
        for s, source in enumerate(sources):
            loop.append(f"{seen} = tl.load({self.at(source)} + {at}, {live}, 0.0)")
            for t in targets:
                if isinstance(wiring, Stencil):
                    own = f"{(t * wiring.sources + s) * taps}"
                    needed = "" if by_rows else f", {tap} < {taps}, 0.0"
                else:  # a silent source's weights are not read
                    own, needed = f"({_window(wiring, at, t, s)}) * {taps}", f", {seen} != 0, 0.0"
                loop.append(f"{name}_{t} += {seen} * tl.load({weight} + {own} + {tap}{needed})")
        if by_rows:  # unrolled, the columns' places are found once for all rows
            is_short = columns * wiring.targets * wiring.sources <= _MOST_UNROLLED
            each_column = (
                f"for {across} in {'tl.static_range' if is_short else 'range'}({columns}):"
            )
            loop = [each_column, *_indented(loop)]
        last = f"tl.max({name}_wanted.to(tl.int32), 0) * {taps}" if masks else taps
        self.body += [f"{first}, {name}_last = 0, {last}", f"while {first} < {name}_last:"]
        self.body += _indented([*loop, f"{first} += {columns if by_rows else lanes}"])

    def corner(self, name: str, what: Sum) -> tuple[str, str, str]:
        """The source of each cell's first tap, and which way the later ones lie."""
        wiring, (rows, columns) = what.wiring, what.wiring.window
        if isinstance(wiring, Stencil):
            margin = wiring.margin
            return (
                f"y[:, None] + {margin - rows // 2}",
                f"x[:, None] + {margin - columns // 2}",
                "+",
            )
        if wiring.outgoing:
            return f"y[:, None] + {rows // 2}", f"x[:, None] + {columns // 2}", "-"
        for axis, buffer in zip("yx", what.buffers[1:], strict=True):
            corners = f"tl.load({self.at(Place(buffer, 0))} + {axis}, inside, 0)"
            self.body.append(f"{name}_{axis} = {corners}.to(tl.int32)[:, None]")
        return f"{name}_y", f"{name}_x", "+"


def _indented(lines: list[str]) -> list[str]:
    return [f"    {each}" for each in lines]


def _window(wiring: Field, source: str, t: int, s: int) -> str:
    """The number of the window that holds a weight. In a large field, offsets pass 2³¹."""
    if wiring.outgoing:
        return f"{source}.to(tl.int64) * {wiring.targets} + {t}"
    first = t * math.prod(wiring.target)
    return f"(cell[:, None].to(tl.int64) + {first}) * {wiring.sources} + {s}"


def _on_the_sheet(index: str, live: str, size: int, side: int, edge: Edge) -> list[str]:
    if edge == "zero":
        return [f"{live} = {live} & ({index} >= 0) & ({index} < {size})"]
    if edge == "reflect" and side // 2 < size:
        return [f"{index} = tl.minimum(tl.abs({index}), {2 * size - 2} - {index})"]
    period = size if edge == "wrap" else max(2 * size - 2, 1)
    # Triton's remainder keeps the sign of a negative number.
    wrapped = f"{index} = ({index} + {period * (side // period + 1)}) % {period}"
    folded = f"{index} = tl.minimum({index}, {period} - {index})"
    return [wrapped] if edge == "wrap" else [wrapped, folded]
