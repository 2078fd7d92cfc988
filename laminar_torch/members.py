"""A tensor of which each member of an ensemble has its own.

To a model's code it has one member's shape. Each operation is mapped over all the members, so
equations that were written for one cortex step any number of them.
"""

import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import torch
from torch import Tensor
from torch.nn import functional
from torch.overrides import TorchFunctionMode, enable_reentrant_dispatch
from torch.utils._pytree import tree_flatten, tree_map_only

from laminar_torch.system.operations import is_cell_by_cell, reads_values

T = TypeVar("T")

_READS = "its step reads a tensor's values in Python"


class Unstackable(Exception):
    """These members cannot take one step. The message completes "since …".

    Members with equal `kinds` may still take one together.
    """

    def __init__(self, reason: str, kinds: Sequence[Hashable] | None = None) -> None:
        super().__init__(reason)
        self.kinds = kinds


class Parameter(NamedTuple):
    """A number of each member's, which Python can read without waiting for the device."""

    name: str  # of one that it follows from
    values: Tensor  # on the CPU, and as exact as Python's


class PerMember(Tensor):
    stacked: Tensor  # with a leading axis of members
    parameter: Parameter | None

    __torch_function__ = torch._C._disabled_torch_function_impl  # type: ignore[assignment]

    @staticmethod
    def __new__(cls: Any, stacked: Tensor, parameter: Parameter | None = None) -> "PerMember":
        shape, strides = stacked.shape[1:], stacked.stride()[1:]
        self = Tensor._make_wrapper_subclass(
            cls, shape, strides, dtype=stacked.dtype, device=stacked.device
        )
        self.stacked, self.parameter = stacked, parameter
        return self

    def __repr__(self) -> str:  # type: ignore[override]
        return f"PerMember({self.stacked})"

    def __deepcopy__(self, memo: Any) -> "PerMember":
        return PerMember(self.stacked.clone(), copy.deepcopy(self.parameter))

    @property
    def data(self) -> Tensor:
        return self.detach()

    @data.setter
    def data(self, value: Tensor) -> None:
        raise Unstackable("its step replaces a tensor's data")

    def data_ptr(self) -> int:
        return self.stacked.data_ptr()

    def item(self) -> Any:
        """Python may read a parameter, or a test of one, if it is the same for every member."""
        if self.parameter is None:
            raise Unstackable(_READS)
        values = self.parameter.values.tolist()
        if len(set(values)) > 1:
            raise Unstackable(f"its step reads {self.parameter.name} in Python", values)
        return values[0]

    def __bool__(self) -> bool:
        return bool(self.item())

    def __float__(self) -> float:
        return float(self.item())

    @classmethod
    def __torch_dispatch__(  # type: ignore[override]
        cls, func: Any, types: Any, args: tuple[Any, ...] = (), kwargs: Any = None
    ) -> Any:
        if func is torch.ops.aten._local_scalar_dense.default:
            return args[0].item()
        if reads_values(func, args):
            raise Unstackable(_READS)
        if torch.Tag.inplace_view in func.tags:
            raise Unstackable("its step reshapes a tensor in place")
        leaves, structure = tree_flatten((args, kwargs or {}))
        tensors = [each for each in leaves if isinstance(each, Tensor)]
        own, parameter = [each for each in tensors if isinstance(each, PerMember)], None

        def call(*stand_ins: Tensor) -> Any:
            given = iter(stand_ins)
            filled = [next(given) if isinstance(each, PerMember) else each for each in leaves]
            arguments, options = structure.unflatten(filled)
            return func(*arguments, **options)

        with _as_if_called_directly():
            if not is_cell_by_cell(func):
                result = _mapped(call, [each.stacked for each in own])
            else:  # vmap would loop over the members for some of these
                rank = max(each.dim() for each in tensors)
                result = call(*(each.stacked[:, *[None] * (rank - each.dim())] for each in own))
                known = [each.parameter for each in own if each.parameter]
                if len(known) == len(tensors):
                    parameter = Parameter(known[0].name, call(*(each.values for each in known)))
        if func._schema.is_mutable:
            args[0].parameter = parameter
            return args[0]
        return tree_map_only(Tensor, lambda each: PerMember(each, parameter), result)


@contextmanager
def _as_if_called_directly() -> Iterator[None]:
    """vmap needs the dispatch keys that torch turns off for a subclass, but not a mode's key."""
    included = torch._C._dispatch_tls_local_include_set()
    with enable_reentrant_dispatch():
        excluded = torch._C._dispatch_tls_local_exclude_set()
    with torch._C._ForceDispatchKeyGuard(included, excluded):
        yield


def _mapped(call: Callable[..., Any], tensors: list[Tensor]) -> Any:
    """`torch.vmap`, for a call some of whose results may be None."""
    shapes = []

    def only_tensors(*own: Tensor) -> list[Tensor]:
        shapes.append(tree_flatten(call(*own)))
        return [each for each in shapes[0][0] if each is not None]

    results = iter(torch.vmap(only_tensors)(*tensors))
    leaves, structure = shapes[0]
    return structure.unflatten([None if each is None else next(results) for each in leaves])


def count_in(*tensors: Any) -> int:
    """How many members those tensors have: 0 if they are plain."""
    return next((len(each.stacked) for each in tensors if isinstance(each, PerMember)), 0)


def whole(value: T) -> T | Tensor:
    """Every member's values, or a plain tensor or number as it is."""
    return value.stacked if isinstance(value, PerMember) else value


def spread(tensor: Tensor, count: int) -> PerMember:
    """A plain tensor is the same for each of so many members."""
    if isinstance(tensor, PerMember):
        return tensor
    return PerMember(tensor.expand(count, *tensor.shape))


def one_batch(batch: Tensor, count: int) -> Tensor:
    """The members' batches, one after another."""
    return spread(batch, count).stacked.flatten(0, 1).contiguous()


def own_batches(batch: Tensor, count: int) -> PerMember:
    """The reverse of `one_batch`."""
    return PerMember(batch.unflatten(0, (count, -1)))


class OwnNumbers(TorchFunctionMode):
    """Within it, a member's own parameter may stand where torch asks for a Python number."""

    def __torch_function__(
        self, func: Any, types: Any, args: tuple[Any, ...] = (), kwargs: Any = None
    ) -> Any:
        options, name = dict(kwargs or {}), getattr(func, "__name__", "").removesuffix("_")
        if name in _FACTORS and isinstance(options.get(_FACTORS[name]), PerMember):
            args = args[0], args[1] * options.pop(_FACTORS[name]), *args[2:]
        elif func in _WITH_TENSORS and count_in(*args[1:], *options.values()):
            func = _WITH_TENSORS[func]
        return func(*args, **options)


def _threshold(input: Tensor, threshold: Any, value: Any, inplace: bool = False) -> Tensor:
    result = torch.where(input <= threshold, value, input)
    return input.copy_(result) if inplace else result


def _clamp(input: Tensor, min: Any = None, max: Any = None) -> Tensor:
    input = input if min is None else input.clamp_min(min)
    return input if max is None else input.clamp_max(max)


# Each scales the operation's second argument.
_FACTORS = {"add": "alpha", "sub": "alpha", "addcmul": "value", "addcdiv": "value"}
_WITH_TENSORS: dict[Any, Callable[..., Tensor]] = {
    functional.threshold: _threshold,
    torch.full_like: lambda like, value: torch.zeros_like(like) + value,
    torch.clamp: _clamp,
    Tensor.clamp: _clamp,
}
