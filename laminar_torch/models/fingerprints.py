"""Whether a model would still do what it did when its step was traced."""

import copy
import dataclasses
import functools
import inspect
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import CodeType, FunctionType, ModuleType
from typing import Any

import torch
from torch import nn
from torch.nn.modules import module as torch_module

from laminar_torch.fused.graph import Uncompilable

_STEADY_PACKAGES = {"laminar_torch", "torch", "math", "builtins", "functools", "typing"}
_CONSTANTS = (int, float, str, type(None), torch.dtype, torch.device)
# What torch and `Circuit` keep on a module.
_PLUMBING = {*vars(nn.Module()), "programs", "treatment", "_reversed_padding_repeated_twice"}
# What a class declares for other uses than settling.
_UNREAD = {"__annotations__", "__dict__", "__weakref__", "__static_attributes__", "__init__"}
_UNREAD_OF_A_CIRCUIT = {"pathways", "initialise", "plasticity", "coactivities", "kernels"}


class Fingerprint:
    """The very objects that a model's modules and their classes hold, and where its weights lie."""

    def __init__(self, model: nn.Module) -> None:
        parts, tensors = [model], list[Any]()
        self._objects: list[Any] = []  # kept, so that their ids stay taken
        for part in parts:
            own = vars(part)
            parts += [each for each in own["_modules"].values() if each is not None]
            self._objects += own.values()
            tensors += own["_parameters"].values()
            tensors += own["_buffers"].values()
        # It holds this fingerprint, and a cycle would keep the weights after the model has gone.
        self._objects.pop(list(vars(model)).index("programs"))
        kinds = [*map(type, parts)]
        for kind in dict.fromkeys(kinds):
            for members in _namespaces(kind):
                self._objects += members.values()
        self._objects += tensors
        hooked = (each for each in parts[1:] if each._forward_hooks or each._forward_pre_hooks)
        # The part that has a hook, which compiled code would not call.
        self.hooked = "every module" if has_global_hooks() else None
        self.hooked = self.hooked or next((type(each).__name__ for each in hooked), None)
        layout = [_layout(each) for each in tensors if each is not None]
        self._key = [*map(id, self._objects)], kinds, layout, self.hooked

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fingerprint) and self._key == other._key


def _layout(tensor: torch.Tensor) -> tuple[Any, ...]:
    """A trace holds the values of whole numbers that pick channels, so their changes count too."""
    is_read_anew = tensor.is_floating_point() or tensor.is_inference()
    return tensor.data_ptr(), tensor.shape, is_read_anew or (tensor._version,)


def has_global_hooks() -> bool:
    return bool(torch_module._global_forward_hooks or torch_module._global_forward_pre_hooks)


def loose_values(model: nn.Module) -> list[Any]:
    """What may decide what the model does, and could change without its fingerprint showing it.

    A user's class may read a global variable, say, or keep a list.
    """
    values = []
    for part in model.modules():
        values += [value for name, value in vars(part).items() if name not in _PLUMBING]
        unread = _UNREAD | _UNREAD_OF_A_CIRCUIT if part is model else _UNREAD
        kind: Any = type(part)
        for members in _namespaces(kind):
            ours = _is_steady_package(members["__module__"])
            own = (value for name, value in members.items() if name not in unread)
            values += filter(callable, own) if ours else own
    return [loose for value in values for loose in _loose(value)]


@contextmanager
def left_as_it_was(model: nn.Module) -> Iterator[None]:
    """Undoes what tracing does to the model's attributes and lists, and then refuses the step."""
    stores: list[Any] = [vars(part) for part in model.modules()]
    stores += [own[name] for own in stores for name in ("_parameters", "_buffers", "_modules")]
    stores += [each for each in loose_values(model) if isinstance(each, list | dict | set | deque)]
    before = [*map(copy.copy, stores)]
    try:
        yield
    finally:
        pairs: Any = zip(stores, before, strict=True)
        changed = [(now, then) for now, then in pairs if _members(now) != _members(then)]
        for now, then in changed:
            now.clear()
            (now.update if isinstance(now, dict | set) else now.extend)(then)
        if changed:
            raise Uncompilable("it changes the model, or keeps what it computes")


def _members(store: Any) -> list[int]:
    return [*map(id, store.values() if isinstance(store, dict) else store)]


def is_built_of(model: nn.Module, kinds: set[type]) -> bool:
    """Whether the model has only those very classes, with no hook and no method replaced."""
    parts = [each for each in model._modules.values() if each is not None]
    if any(each._forward_hooks or each._forward_pre_hooks for each in parts) or has_global_hooks():
        return False
    is_own = type(model) in kinds and not any(map(callable, vars(model).values()))
    return is_own and all(is_built_of(each, kinds) for each in parts)


@functools.cache
def _namespaces(kind: Any) -> tuple[Mapping[str, Any], ...]:
    """Live views of what the class and its bases define."""
    return tuple(vars(base) for base in kind.__mro__ if base not in (nn.Module, object))


def _is_steady_package(module: str) -> bool:
    return module.partition(".")[0] in _STEADY_PACKAGES


def _loose(value: Any) -> list[Any]:
    if isinstance(value, tuple | frozenset):
        return [loose for each in value for loose in _loose(each)]
    if isinstance(value, property):
        return _loose(value.fget)
    if isinstance(value, FunctionType) and not _is_steady_package(value.__module__ or ""):
        read = [
            value.__globals__[name] for name in _names(value.__code__) & value.__globals__.keys()
        ]
        read += inspect.getclosurevars(value).nonlocals.values()
        return [each for each in read if not _is_a_name_for_code(each)]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        is_frozen = value.__dataclass_params__.frozen  # type: ignore[attr-defined]
        fields = tuple(getattr(value, each.name) for each in dataclasses.fields(value))
        return _loose(fields) if is_frozen else [value]
    return [] if isinstance(value, _CONSTANTS) or _is_a_name_for_code(value) else [value]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*map(_names, filter(inspect.iscode, code.co_consts)))


def _is_a_name_for_code(value: Any) -> bool:
    """Ours or torch's, or a class that only names its parts: nothing that a user would tune."""
    if isinstance(value, ModuleType):
        return _is_steady_package(value.__name__)
    if isinstance(value, type) and issubclass(value, tuple | nn.Module):
        return True
    if isinstance(value, type) and dataclasses.is_dataclass(value):
        return bool(value.__dataclass_params__.frozen)  # type: ignore[attr-defined]
    is_code = inspect.isroutine(value) or isinstance(value, type)
    return is_code and _is_steady_package(value.__module__ or "")
