"""What each of torch's operations does to the planes of a graph."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from laminar_torch.fused.graph import Graph, Node, Uncompilable
from laminar_torch.fused.wiring import Size


def _operation(op: str, swapped: bool = False) -> Callable[["Cells", Any], "Cells"]:
    return lambda a, b: a.apply(op, b, a) if swapped else a.apply(op, a, b)


class Cells:
    """A tensor of (…, H, W) as an array of nodes, one for each plane.

    Arithmetic on it adds nodes. Rearranging its leading axes only rearranges that array.
    """

    def __init__(self, graph: Graph, nodes: Any, size: Size) -> None:
        self.graph, self.nodes, self.size = graph, np.asarray(nodes, object), size

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.nodes.shape, *self.size

    def like(self, nodes: Any) -> "Cells":
        return Cells(self.graph, nodes, self.size)

    def lifted(self, value: Any) -> "Cells":
        if isinstance(value, Cells):
            return value
        return Cells(self.graph, self.graph.add(Node("literal", detail=float(value))), (1, 1))

    def apply(self, op: str, *operands: Any) -> "Cells":
        given = [self.lifted(each) for each in operands]
        sizes = {each.size for each in given} - {(1, 1)}
        if len(sizes) > 1:
            raise Uncompilable("it broadcasts along a sheet's rows or columns")
        each_plane = np.frompyfunc(functools.partial(self.graph.apply, op), len(given), 1)
        nodes = each_plane(*(each.nodes for each in given))
        return Cells(self.graph, nodes, sizes.pop() if sizes else (1, 1))

    def axis(self, dim: int, new: int = 0) -> int:
        """`dim` as an axis of `nodes`."""
        axis = dim % (len(self.shape) + new)
        if axis >= self.nodes.ndim + new:
            raise Uncompilable("it moves or pools cells within a sheet, outside any connection")
        return axis

    __add__, __radd__ = _operation("add"), _operation("add", True)
    __sub__, __rsub__ = _operation("sub"), _operation("sub", True)
    __mul__, __rmul__ = _operation("mul"), _operation("mul", True)
    __truediv__, __rtruediv__ = _operation("div"), _operation("div", True)
    __lt__, __gt__ = _operation("lt"), _operation("lt", True)
    __le__, __ge__ = _operation("le"), _operation("le", True)


def _unary(op: str) -> Callable[[Cells], Cells]:
    return lambda x: x.apply(op, x)


_abs, _exp, _log, _sqrt, _floor = map(_unary, ("abs", "exp", "log", "sqrt", "floor"))
_equal = _operation("eq")


def _where(truth: Cells, a: Any, b: Any) -> Cells:
    return truth.apply("where", truth, a, b)


def _clamp(x: Cells, min: Any = None, max: Any = None) -> Cells:
    """This way round, a NaN passes, so that divergence is seen."""
    x = x if min is None else _where(x < min, min, x)
    return x if max is None else _where(x > max, max, x)


def _maximum(a: Cells, b: Cells) -> Cells:
    return _where(_equal(b, b), _clamp(a, min=b), b)


def _minimum(a: Cells, b: Cells) -> Cells:
    return _where(_equal(b, b), _clamp(a, max=b), b)


def _expm1(x: Cells) -> Cells:
    series: Any = 1 / math.factorial(7)
    for order in range(6, 0, -1):
        series = series * x + 1 / math.factorial(order)
    return _where(_abs(x) < 0.4, series * x, _exp(x) - 1)


def _log1p(x: Cells) -> Cells:
    rounded = 1 + x
    return _where(_equal(rounded, 1), x, _log(rounded) * x / (rounded - 1))


def _tanh(x: Cells) -> Cells:
    grown = _expm1(2 * _clamp(x, -20, 20))
    return grown / (grown + 2)


def _sigmoid(x: Cells) -> Cells:
    return 1 / (1 + _exp(0 - x))


def _power(x: Cells, exponent: Cells) -> Cells:
    size = _where(_equal(exponent, 0), 1, _exp(exponent * _log(_abs(x))))
    parity = exponent - 2 * _floor(exponent * 0.5)
    sign = _where(_equal(parity, 0), 1, _where(_equal(parity, 1), -1, math.nan))
    return _where(x < 0, sign * size, size)


def plain_power(x: Cells, exponent: Any) -> Cells | None:
    """The power by multiplying, where the exponent is a half or a small whole number."""
    if exponent == 0.5:
        return _sqrt(x)
    return functools.reduce(operator.mul, [x] * int(exponent)) if exponent in range(1, 9) else None


def _scaled(x: Cells, factor: Cells | None) -> Cells:
    return x if factor is None else x * factor


def _false(x: Cells) -> Cells:
    return _equal(x, 0)


# By aten's names. Each is given its tensors and its numbers alike as `Cells`.
ARITHMETIC: dict[str, Callable[..., Cells]] = {
    "add": lambda a, b, alpha=None: a + _scaled(b, alpha),
    "sub": lambda a, b, alpha=None: a - _scaled(b, alpha),
    "rsub": lambda a, b, alpha=None: b - _scaled(a, alpha),
    "mul": operator.mul,
    "div": lambda a, b: a / b,
    "addcmul": lambda a, b, c, value=None: a + _scaled(b, value) * c,
    "addcdiv": lambda a, b, c, value=None: a + _scaled(b, value) / c,
    "lerp": lambda a, b, weight: a + weight * (b - a),
    "neg": lambda x: 0 - x,
    "reciprocal": lambda x: 1 / x,
    "sign": lambda x: (x > 0) - (x < 0),
    "pow": _power,
    "rsqrt": lambda x: 1 / _sqrt(x),
    **{name: _unary(name) for name in ("abs", "exp", "log", "sqrt", "floor", "sin", "cos")},
    "expm1": _expm1,
    "log1p": _log1p,
    "tanh": _tanh,
    "sigmoid": _sigmoid,
    "silu": lambda x: x * _sigmoid(x),
    "softplus": lambda x, beta=1, limit=20: _where(
        x * beta > limit, x, _log1p(_exp(x * beta)) / beta
    ),
    "relu": lambda x: _clamp(x, 0),
    "leaky_relu": lambda x, slope=0.01: _where(x < 0, x * slope, x),
    "threshold": lambda x, threshold, value: _where(x <= threshold, value, x),
    "hardtanh": lambda x, least=-1, most=1: _clamp(x, least, most),
    "clamp": _clamp,
    "clamp_min": _clamp,
    "clamp_max": lambda x, most: _clamp(x, max=most),
    "maximum": _maximum,
    "minimum": _minimum,
    "where": _where,
    "masked_fill": lambda x, mask, value: _where(mask, value, x),
}
# These give truth values.
LOGIC: dict[str, Callable[..., Cells]] = {
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge")},
    "eq": _equal,
    "ne": lambda a, b: _false(_equal(a, b)),
    **dict.fromkeys(("logical_not", "bitwise_not"), _false),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda a, b: _false(_false(a) + _false(b))),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda a, b: _false(_false(a) * _false(b))),
}


def _reshape(x: Cells, shape: Sequence[int]) -> Cells:
    known = -math.prod(shape)
    whole = [math.prod(x.shape) // known if side == -1 else side for side in shape]
    if tuple(whole[-2:]) != x.size:
        raise Uncompilable("it reshapes a sheet's rows or columns")
    return x.like(x.nodes.reshape(whole[:-2]))


def _expand(x: Cells, shape: Sequence[int], implicit: bool = False) -> Cells:
    own = [1] * (len(shape) - len(x.shape)) + list(x.shape)
    *leading, height, width = (a if b == -1 else b for a, b in zip(own, shape, strict=True))
    if x.size not in ((1, 1), (height, width)):
        raise Uncompilable("it broadcasts along a sheet's rows or columns")
    return Cells(x.graph, np.broadcast_to(x.nodes, leading), (height, width))


def _index(x: Cells, dim: int, index: Any) -> Cells:
    return x.like(x.nodes[(slice(None),) * x.axis(dim) + (index,)])


def _slice(x: Cells, dim: int = 0, start: Any = None, end: Any = None, step: int = 1) -> Cells:
    whole = range(x.shape[dim])
    return x if whole[start:end:step] == whole else _index(x, dim, slice(start, end, step))


def _split(x: Cells, sizes: Any, dim: int = 0) -> list[Cells]:
    cuts = range(sizes, x.shape[dim], sizes) if isinstance(sizes, int) else np.cumsum(sizes)[:-1]
    return [x.like(part) for part in np.split(x.nodes, list(cuts), x.axis(dim))]


def _squeeze(x: Cells, dims: Any = None) -> Cells:
    dims = range(len(x.shape)) if dims is None else np.atleast_1d(dims)
    return x.like(x.nodes.squeeze(tuple(x.axis(dim) for dim in dims if x.shape[dim] == 1)))


def _permute(x: Cells, dims: Sequence[int]) -> Cells:
    order = [x.axis(dim) for dim in dims[:-2]]
    if dims[-1] % len(dims) != len(dims) - 1:
        raise Uncompilable("it transposes a sheet")
    return x.like(x.nodes.transpose(order))


def _repeat(x: Cells, times: Sequence[int]) -> Cells:
    if list(times[-2:]) != [1, 1]:
        raise Uncompilable("it repeats a sheet's rows or columns")
    return x.like(np.tile(x.nodes, times[:-2]))


def _joined(join: Any, new: int) -> Callable[..., Cells]:
    return lambda parts, dim=0: parts[0].like(
        join([each.nodes for each in parts], parts[0].axis(dim, new))
    )


# These rearrange planes. They are given their tensors as `Cells`, and the rest as it is.
LAYOUT: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("alias", "detach", "clone"), lambda x, memory_format=None: x),
    **dict.fromkeys(("view", "_unsafe_view"), _reshape),
    **dict.fromkeys(("split", "split_with_sizes"), _split),
    **dict.fromkeys(("select", "index_select"), _index),
    "expand": _expand,
    "slice": _slice,
    "unbind": lambda x, dim=0: [_index(x, dim, i) for i in range(x.shape[dim])],
    "unsqueeze": lambda x, dim: x.like(np.expand_dims(x.nodes, x.axis(dim, 1))),
    "squeeze": _squeeze,
    "permute": _permute,
    "transpose": lambda x, a, b: x.like(x.nodes.swapaxes(x.axis(a), x.axis(b))),
    "flip": lambda x, dims: x.like(np.flip(x.nodes, tuple(map(x.axis, dims)))),
    "roll": lambda x, by, dims: x.like(np.roll(x.nodes, by, [x.axis(dim) for dim in dims])),
    "repeat": _repeat,
    "cat": _joined(np.concatenate, 0),
    "stack": _joined(np.stack, 1),
}


def _pooled(combine: Callable[[Cells, Cells], Cells], mean: bool = False) -> Callable[..., Cells]:
    def pool(x: Cells, dims: Sequence[int] = (), keepdim: bool = False) -> Cells:
        axes = [x.axis(dim) for dim in dims or range(len(x.shape))]
        first = np.moveaxis(x.nodes, axes, range(len(axes)))
        terms = [x.like(each) for each in first.reshape(-1, *first.shape[len(axes) :])]
        total = functools.reduce(combine, terms)
        total = total / len(terms) if mean else total
        return total.like(np.expand_dims(total.nodes, axes)) if keepdim else total

    return pool


# These pool over channels, and are given their arguments as `LAYOUT` is.
POOLING = {
    "sum": _pooled(operator.add),
    "mean": _pooled(operator.add, mean=True),
    "amax": _pooled(_maximum),
    "amin": _pooled(_minimum),
}
