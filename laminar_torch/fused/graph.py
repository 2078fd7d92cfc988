"""A step as arithmetic on planes. A plane is one channel of one sample's sheet."""

from typing import Any, NamedTuple

from laminar_torch.fused.wiring import Size, Wiring

# The buffers that every program has. Its other inputs and its weights follow.
OUTPUT, SCRATCH, CONSTANTS, STATE = range(4)
# Beyond this a step's planes are so many that compiling it takes longer than it can save.
MOST_NODES = 40_000


class Uncompilable(Exception):
    """The step does something that a graph cannot hold. The message completes "because …"."""


class Place(NamedTuple):
    """Where a plane or a number lies, in floats from the start of one sample's part of a buffer."""

    buffer: int
    offset: int


class Sum(NamedTuple):
    """A connection at work. Its operands are its source planes, and then any masks of targets."""

    wiring: Wiring
    buffers: tuple[int, ...]  # its weights, and a field's corners


class Node(NamedTuple):
    """A plane, or with no `size` a number. Truth is 1 or 0.

    `op` is "read" a `Place`, a "literal", a "sum", a "part" of one by its channel, "write" to a
    `Place`, or cell by cell: copy, add, sub, mul, div, lt, le, eq, where, abs, sqrt, floor, exp,
    log, sin or cos.
    """

    op: str
    operands: tuple[int, ...] = ()
    size: Size | None = None
    detail: Any = None


class Graph:
    """Nodes in the order of their making. What is made twice is kept once."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.room = MOST_NODES
        self._numbers: dict[Node, int] = {}

    def add(self, node: Node) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            if number == self.room:
                raise Uncompilable(f"it takes over {MOST_NODES:,} operations on single channels")
            self.nodes.append(node)
        return number

    def apply(self, op: str, *operands: int) -> int:
        """A cell-by-cell operation."""
        size = None
        for operand in operands:
            size = self.nodes[operand].size or size
        return self.add(Node(op, operands, size))

    def read(self, place: Place, size: Size) -> int:
        return self.add(Node("read", (), None if size == (1, 1) else size, place))

    def plane(self, number: int, size: Size) -> int:
        """The node as a whole plane, even if all of its cells are alike."""
        return number if self.nodes[number].size else self.add(Node("copy", (number,), size))

    def propagate(self, what: Sum, sources: list[int], masks: list[int]) -> list[int]:
        """The target planes. Each is 0 wherever its mask is."""
        size = what.wiring.target
        operands = [self.plane(each, what.wiring.source) for each in sources]
        operands += [self.plane(each, size) for each in masks]
        total = self.add(Node("sum", tuple(operands), size, what))
        parts = [self.add(Node("part", (total,), size, t)) for t in range(what.wiring.targets)]
        if not masks:
            return parts
        zero = self.add(Node("literal", detail=0.0))
        return [self.apply("where", *pair, zero) for pair in zip(masks, parts, strict=True)]

    def write(self, planes: list[tuple[int, Size]]) -> None:
        """Lays the results one after another in the output."""
        offset = 0
        for number, size in planes:
            self.add(Node("write", (number,), size, Place(OUTPUT, offset)))
            offset += size[0] * size[1]
