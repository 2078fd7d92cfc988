"""Runs a step's own torch code on tensors that hold no data, and notes what it does.

Each Python number in its arithmetic becomes an entry of one tensor of constants, so another gain
gives the same graph. What it computes from weights alone is noted apart, to be done once a settle.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from laminar_torch.fused.cells import ARITHMETIC, LAYOUT, LOGIC, POOLING, Cells, plain_power
from laminar_torch.fused.graph import CONSTANTS, STATE, Graph, Node, Place, Sum, Uncompilable
from laminar_torch.fused.reading import IN_PYTHON, NoExports
from laminar_torch.fused.wiring import Stencil, Wiring
from laminar_torch.members import PerMember
from laminar_torch.system.operations import reads_values

Shape = tuple[int, ...]  # of one sample

_FILLS = {"zeros_like": 0, "new_zeros": 0, "ones_like": 1, "new_ones": 1}
_MOST_MIXED = 64  # a 1×1 kernel of up to so many weights is plain arithmetic


class Traced(Tensor):
    """Stands for a tensor that depends on the state or on the input."""

    cells: Cells
    tracer: "Tracer"
    shared: bool  # whether changing it in place would change another tensor too

    __torch_function__ = torch._C._disabled_torch_function_impl  # type: ignore[assignment]

    @staticmethod
    def __new__(cls: Any, cells: Cells, tracer: "Tracer", dtype: torch.dtype) -> "Traced":
        self = Tensor._make_wrapper_subclass(cls, cells.shape, dtype=dtype, device=tracer.device)
        self.cells, self.tracer, self.shared = cells, tracer, False
        return self

    @classmethod
    def __torch_dispatch__(cls, *call: Any, **options: Any) -> Any:
        raise RuntimeError("this tensor was kept from a compiled step, so it holds no data")


class Derived(NamedTuple):
    """How a tensor follows from the weights: `function(*arguments, **options)[part]`."""

    function: Any
    arguments: tuple[Any, ...]
    options: dict[str, Any]
    part: int | None = None


def computed(value: Any) -> Any:
    """A `Derived` under the present weights; anything else as it is."""
    if type(value) is not Derived:
        return [computed(each) for each in value] if isinstance(value, list) else value
    result = value.function(*map(computed, value.arguments), **value.options)
    return result if value.part is None else result[value.part]


class Trace(NamedTuple):
    nodes: tuple[Node, ...]
    constants: tuple[float, ...]
    weights: tuple[Tensor | Derived, ...]  # the buffers that follow the inputs
    members: tuple[int, ...]  # the buffers that have a leading axis of members


Function = Callable[[list[Tensor], list[Tensor]], Sequence[Tensor]]


def trace(
    function: Function, state: Sequence[Shape], inputs: Sequence[Shape], device: torch.device
) -> Trace:
    """Of `function(state, inputs)` on one sample. The state's parts lie in one buffer.

    It is then run beside a second sample, which must make no difference to either.
    """
    graph = Graph()
    alone, paired = (Tracer(graph, device, len(inputs), batch) for batch in (1, 2))
    sheets = alone.results(function, state, inputs)
    graph.write([(node, each.size) for each in sheets for node in each.nodes.flat])
    nodes, graph.room = tuple(graph.nodes), 2 * graph.room
    both, of_the_first = paired.results(function, state, inputs), set[int]()
    for number, node in enumerate(graph.nodes):
        is_given = node.op == "read" and STATE <= node.detail.buffer < alone.first_weight
        if is_given or not of_the_first.isdisjoint(node.operands):
            of_the_first.add(number)
    weights = [tree_leaves(each.weights) for each in (alone, paired)]
    if not (
        [each.nodes.tolist() for each in sheets] == [each.nodes[:1].tolist() for each in both]
        and of_the_first.isdisjoint(node for each in both for node in each.nodes[1].flat)
        and alone.constants == paired.constants
        and len(weights[0]) == len(weights[1])
        and all(map(_equal, *weights))
    ):
        raise Uncompilable("it depends on the batch, or does something else each time")
    return Trace(nodes, tuple(alone.constants), tuple(alone.weights), tuple(alone.members))


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, Tensor) and isinstance(b, Tensor):
        return a is b or a.equal(b)
    return type(a) is type(b) and bool(a == b)


class Tracer(TorchDispatchMode):
    def __init__(self, graph: Graph, device: torch.device, inputs: int, batch: int) -> None:
        super().__init__()
        self.graph, self.device, self.batch = graph, device, batch
        self.first_weight = STATE + 1 + inputs
        self.constants: list[float] = []
        self.weights: list[Tensor | Derived] = []
        self.members: list[int] = []
        self._buffers: dict[Any, int] = {}
        # By a tensor's id, its `_origin` and itself, which keeps that id taken.
        self._derived: dict[int, tuple[Any, Derived, Tensor]] = {}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # or the first trace would spend a second importing it

    def results(
        self, function: Function, state: Sequence[Shape], inputs: Sequence[Shape]
    ) -> list[Cells]:
        starts = np.cumsum([0, *map(math.prod, state)]).tolist()
        with torch.inference_mode(False), torch.no_grad():
            now = [self._given(shape, Place(STATE, starts[i])) for i, shape in enumerate(state)]
            given = [self._given(shape, Place(STATE + i, 0)) for i, shape in enumerate(inputs, 1)]
            with NoExports(), self:
                results = function(now, given)
            if any(len(each) != self.batch for each in results):
                raise Uncompilable("it gives a sheet that is not one for each sample")
            return [self.cells(each) for each in results]

    def _given(self, shape: Shape, place: Place) -> Tensor:
        """A second sample lies in buffers of negative numbers, which no program reads."""
        places = [place, place._replace(buffer=-place.buffer)][: self.batch]
        cells = LAYOUT["stack"]([self._read(shape, each) for each in places])
        sheet = Traced(cells, self, torch.float32)
        sheet.shared = True
        return sheet

    def cells(self, value: Any) -> Cells:
        """Of a traced tensor, of one that follows from the weights, or of a number."""
        if isinstance(value, Traced):
            return value.cells
        if not isinstance(value, Tensor):
            self.constants.append(float(value))
            return self._read((), Place(CONSTANTS, len(self.constants) - 1))
        if value.dtype == torch.float64 and value.dim():
            raise Uncompilable("it computes in float64")
        if value.dtype != torch.float32 or value.device != self.device:
            value = self._on_weights(Tensor.to, (value, self.device, torch.float32), {})
        return self._read(tuple(value.shape), Place(self._buffer(value), 0))

    def propagate(
        self, wiring: Wiring, source: Traced, weights: Sequence[Tensor], targets: Tensor | None
    ) -> Tensor:
        """A connection's sums. The sheets along the first axis go through it one by one."""
        if any(isinstance(each, Traced) for each in weights) or source.dtype != torch.float32:
            raise Uncompilable("a connection's weights depend on the activity")
        is_alike = weights[0].dtype == torch.float32 and weights[0].device == self.device
        if not is_alike or source.shape[1] != wiring.sources:
            raise Uncompilable("a connection's weights do not fit its source")
        buffers = tuple(map(self._buffer, weights))
        if weights[0].dim() > len(wiring.weight_shape) and buffers[0] not in self.members:
            self.members.append(buffers[0])
        sheets, count = source.cells.nodes, wiring.targets
        masks: Any = [[]] * len(sheets)
        if targets is not None:
            masks = LAYOUT["expand"](
                self.cells(targets), (len(sheets), count, *wiring.target)
            ).nodes
        is_small = wiring.window == (1, 1) and count * wiring.sources <= _MOST_MIXED
        if isinstance(wiring, Stencil) and is_small and not wiring.margin and targets is None:
            mixing = self._read((count, wiring.sources, 1, 1), Place(buffers[0], 0))
            terms = source.cells.like(sheets[:, None]) * mixing
            return Traced(POOLING["sum"](terms, [2]), self, torch.float32)
        nodes = [
            self.graph.propagate(Sum(wiring, buffers), list(sheet), list(mask))
            for sheet, mask in zip(sheets, masks, strict=True)
        ]
        return Traced(Cells(self.graph, nodes, wiring.target), self, torch.float32)

    def __torch_dispatch__(
        self, func: Any, types: Any, args: tuple[Any, ...] = (), kwargs: Any = None
    ) -> Any:
        name, options = func.overloadpacket.__name__, kwargs or {}
        if torch.Tag.nondeterministic_seeded in func.tags:
            raise Uncompilable("it draws random numbers")
        if reads_values(func, args):
            raise Uncompilable(IN_PYTHON)
        if func._schema.is_mutable:
            return self._in_place(name, args, options)
        if Traced not in types:
            if name == "scalar_tensor":
                return Traced(self.cells(args[0]), self, options.get("dtype", torch.float32))
            return self._on_weights(func, args, options)
        if func.is_view:
            args[0].shared = True
        cells, dtype = self._lowered(name, args, options)
        parts = cells if isinstance(cells, list) else [cells]
        results = [Traced(each, self, dtype) for each in parts]
        for each in results:
            each.shared = func.is_view
        return results if isinstance(cells, list) else results[0]

    def _in_place(self, name: str, args: tuple[Any, ...], options: dict[str, Any]) -> Tensor:
        if not isinstance(args[0], Traced) or args[0].shared or not name.endswith("_"):
            raise Uncompilable(f"its {name} changes an input, a weight or a view in place")
        args[0].cells = self._lowered(name[:-1], args, options)[0]
        return args[0]

    def _lowered(
        self, name: str, args: tuple[Any, ...], options: dict[str, Any]
    ) -> tuple[Any, torch.dtype]:
        first = args[0][0] if isinstance(args[0], list) else args[0]
        options = dict(options)
        dtype, device = options.pop("dtype", None), options.pop("device", None)
        for option in ("layout", "pin_memory", "memory_format", "non_blocking"):
            options.pop(option, None)
        if dtype not in (None, torch.float32) or device not in (None, self.device):
            raise Uncompilable("it converts a sheet to another type or device")
        if name == "_to_copy":
            return first.cells, dtype or first.dtype
        if name in (*_FILLS, "full_like", "new_full"):
            value = first.cells.lifted(_FILLS[name]) if name in _FILLS else self.cells(args[-1])
            shape = args[1] if name.startswith("new") else first.shape
            return LAYOUT["expand"](value, _at_least_2d(shape)), dtype or first.dtype
        if name == "convolution":
            return self._convolution(*args), torch.float32
        if name == "index_select":
            sources = (
                each for each in tree_leaves(self._origin(args[2])[1]) if torch.is_tensor(each)
            )
            if any(each.is_floating_point() for each in sources):
                raise Uncompilable("it picks channels by the values of weights or of activity")
            return LAYOUT[name](first.cells, args[1], args[2].tolist()), first.dtype
        if name in LAYOUT or name in POOLING:
            own = [*map(self.cells, args[0])] if isinstance(args[0], list) else self.cells(first)
            kind = self._type_of(args[0]) if name in LAYOUT else torch.float32
            return _called(name, (LAYOUT | POOLING)[name], own, *args[1:], **options), kind
        plain = name == "pow" and not isinstance(args[1], Tensor)
        if plain and (power := plain_power(first.cells, args[1])):
            return power, torch.float32
        if name not in ARITHMETIC and name not in LOGIC:
            raise Uncompilable(f"it uses {name}")
        kind = torch.bool if name in LOGIC else self._type_of(args[name == "where" :])
        if kind == torch.bool and name not in (*LOGIC, "where", "mul"):
            raise Uncompilable(f"it uses {name} on truth values")
        given = [self._lifted(each) for each in args]
        options = {key: self._lifted(each) for key, each in options.items()}
        return _called(name, (ARITHMETIC | LOGIC)[name], *given, **options), kind

    def _lifted(self, value: Any) -> Any:
        return value if value is None or isinstance(value, str) else self.cells(value)

    @staticmethod
    def _type_of(values: Any) -> torch.dtype:
        every = values if isinstance(values, list | tuple) else [values]
        truths = all(isinstance(each, Tensor) and each.dtype == torch.bool for each in every)
        return torch.bool if truths else torch.float32

    def _convolution(self, source: Any, weight: Tensor, bias: Any, *geometry: Any) -> Cells:
        stride, padding, dilation, transposed, _, groups = geometry
        window = weight.shape[-2], weight.shape[-1]
        same = [2 * each + 1 for each in padding] == list(window)
        if {*stride, *dilation, groups} != {1} or transposed or not same or source.dim() != 4:
            raise Uncompilable("it has a conv2d other than a plain one with zeros for padding")
        wiring = Stencil(len(weight), weight.shape[1], window, tuple(source.shape[2:]), "zero")
        sums = self.cells(self.propagate(wiring, source, [weight], None))
        if bias is None:
            return sums
        return sums + self._read((len(bias), 1, 1), Place(self._buffer(bias), 0))

    def _read(self, shape: Shape, place: Place) -> Cells:
        *leading, height, width = _at_least_2d(shape)
        offsets = range(0, math.prod(shape), height * width)
        nodes = [
            self.graph.read(Place(place.buffer, place.offset + each), (height, width))
            for each in offsets
        ]
        return Cells(self.graph, np.array(nodes, object).reshape(leading), (height, width))

    def _buffer(self, tensor: Tensor) -> int:
        key, origin = self._origin(tensor)
        if key not in self._buffers:
            self._buffers[key] = self.first_weight + len(self.weights)
            self.weights.append(origin)
            self.members += [self._buffers[key]] * isinstance(tensor, PerMember)
        return self._buffers[key]

    def _origin(self, tensor: Tensor) -> tuple[Any, Tensor | Derived]:
        """What is equal for tensors that were derived alike, and how to get this one again."""
        return self._derived.get(id(tensor), (id(tensor), tensor))[:2]

    def _on_weights(self, function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        """Makes a call that no activity enters, and notes how to make it again."""
        key = function, _mapped(lambda each: self._origin(each)[0], (args, *options.items()), tuple)
        arguments = _mapped(lambda each: self._origin(each)[1], args, list)
        result = function(*args, **options)
        parts: Any = enumerate(result) if isinstance(result, list | tuple) else [(None, result)]
        for part, each in parts:
            if not any(each is given for given in args):
                origin = Derived(function, tuple(arguments), options, part)
                self._derived[id(each)] = (key, part), origin, each
        return result


def _at_least_2d(shape: Sequence[int]) -> Shape:
    return (1,) * (2 - len(shape)) + tuple(shape)


def _mapped(change: Callable[[Tensor], Any], value: Any, kind: type) -> Any:
    if isinstance(value, list | tuple):
        return kind(_mapped(change, each, kind) for each in value)
    return change(value) if isinstance(value, Tensor) else value


def _called(name: str, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    try:
        return function(*args, **options)
    except TypeError:
        raise Uncompilable(f"it uses {name} with unusual arguments") from None
