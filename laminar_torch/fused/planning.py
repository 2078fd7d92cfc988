"""Cuts a graph into as few kernels as its connections allow.

A sum reads its neighbours' cells, so its sources must be whole before it starts. That alone
orders the work: all else that is due at the same level, on sheets of one size, is one kernel.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from laminar_torch.fused.graph import SCRATCH, Node, Place
from laminar_torch.fused.wiring import Size

# A sum may write this far past its plane's last row, and one row more.
_SLACK = 32


class Line(NamedTuple):
    """One operation of a kernel. `operands` are earlier lines.

    Besides a `Node`'s cell-by-cell operations, a line may "load" a plane or a "number" from a
    `Place`, or "store" to one. A "sum" has its `Sum` and its sources' places, and its operands
    are its masks.
    """

    op: str
    operands: tuple[int, ...] = ()
    detail: Any = None


class Kernel(NamedTuple):
    level: int
    size: Size
    lines: tuple[Line, ...]


class Plan(NamedTuple):
    kernels: tuple[Kernel, ...]  # by level
    scratch: int  # the floats that a sample needs between kernels


def plan(nodes: Sequence[Node], *, sums_apart: bool) -> Plan:
    """With `sums_apart`, each sum is a kernel of its own, between two levels of arithmetic."""
    homes = _homes(nodes, sums_apart)
    places, scratch = _places(nodes, homes)
    members = defaultdict(list)
    for number, home in homes.items():
        members[home].append(number)
    kernels = [
        Kernel(level, size, _lines(nodes, numbers, places))
        for (level, size, _), numbers in sorted(members.items())
    ]
    return Plan(tuple(kernels), scratch)


def _homes(nodes: Sequence[Node], sums_apart: bool) -> dict[int, tuple[int, Size, int]]:
    """The kernel that computes each plane that the results need. Numbers are computed anywhere."""
    needed = {number for number, node in enumerate(nodes) if node.op == "write"}
    for number in reversed(range(len(nodes))):
        if number in needed:
            needed.update(nodes[number].operands)
    homes: dict[int, tuple[int, Size, int]] = {}
    for number in sorted(needed):
        node = nodes[number]
        if node.size is None or node.op == "read":
            continue
        levels = [homes[each][0] if each in homes else -1 for each in node.operands]
        if node.op == "part":
            homes[number] = homes[node.operands[0]]
        elif node.op == "sum" and sums_apart:
            homes[number] = (max(levels) + 1) | 1, node.size, number
        elif node.op == "sum":
            homes[number] = max(*levels, max(levels[: _sources(node)]) + 1), node.size, -1
        else:
            level = max(*levels, 0)
            homes[number] = level + (sums_apart and level % 2), node.size, -1
    return homes


def _sources(node: Node) -> int:
    return node.detail.wiring.sources if node.op == "sum" else 0


def _places(nodes: Sequence[Node], homes: dict[int, Any]) -> tuple[dict[int, Place], int]:
    """Where each plane lies that outlives its kernel. A place is used again once it is free."""
    last_read: dict[int, int] = {}
    for number, home in homes.items():
        for operand in nodes[number].operands:
            if homes.get(operand, home) != home:
                last_read[operand] = max(last_read.get(operand, 0), home[0])
    places = {n: node.detail for n, node in enumerate(nodes) if node.op in ("read", "write")}
    busy_until: dict[Size, dict[int, int]] = defaultdict(dict)
    end = 0
    for number in sorted(last_read, key=lambda each: homes[each][0]):
        level, (height, width), _ = homes[number]
        slots = busy_until[height, width]
        offset = next((each for each, until in slots.items() if until < level), end)
        if offset == end:
            end += -(-((height + 1) * width + _SLACK) // 16) * 16
        slots[offset], places[number] = last_read[number], Place(SCRATCH, offset)
    return places, end


def _lines(nodes: Sequence[Node], own: list[int], places: dict[int, Place]) -> tuple[Line, ...]:
    lines: list[Line] = []
    line_of: dict[int, int] = {}

    def value(number: int) -> int:
        if number not in line_of:
            node = nodes[number]
            if number in places:
                line = Line("load" if node.size else "number", (), places[number])
            else:
                line = Line(node.op, tuple(map(value, node.operands)), node.detail)
            line_of[number] = len(lines)
            lines.append(line)
        return line_of[number]

    for number in own:
        node, count = nodes[number], _sources(nodes[number])
        operands = tuple(map(value, node.operands[count:]))
        if node.op in ("write", "copy"):
            line_of[number] = operands[0]
        else:
            sources = tuple(places[each] for each in node.operands[:count])
            line_of[number] = len(lines)
            lines.append(Line(node.op, operands, (node.detail, sources) if count else node.detail))
        if number in places:
            lines.append(Line("store", (line_of[number],), places[number]))
    return tuple(lines)
