"""Whether a model would still do what it did when its step was traced."""

import dataclasses
import functools
import inspect
from collections.abc import Mapping
from types import FunctionType, ModuleType
from typing import Any, cast

import torch
from torch import nn
from torch.nn.modules import module as torch_module

_STEADY_PACKAGES = {"laminar_torch", "torch", "math", "builtins", "functools", "typing"}
_CONSTANTS = (int, float, str, type(None), torch.dtype, torch.device)
# What torch keeps on every module, and what a class declares for other uses than its step.
_UNREAD = {
    *vars(nn.Module()),
    "__annotations__",
    "__dict__",
    "__weakref__",
    "__static_attributes__",
}
_UNREAD |= {
    "__init__",
    "programs",
    "pathways",
    "initialise",
    "plasticity",
    "coactivities",
    "kernels",
}


class Fingerprint:
    """The very objects that a model's modules and their classes hold, and where its weights lie."""

    def __init__(self, model: nn.Module) -> None:
        self.parts = [model]
        self._objects: list[Any] = []  # kept, so that their ids stay taken
        tensors: list[Any] = []
        for part in self.parts:
            own = vars(part)
            self.parts += [each for each in own["_modules"].values() if each is not None]
            self._objects += own.values()
            tensors += own["_parameters"].values()
            tensors += own["_buffers"].values()
        kinds = [*map(type, self.parts)]
        for kind in dict.fromkeys(kinds):
            for members in _namespaces(kind):
                self._objects += members.values()
        self._objects += tensors
        layout = [(each.data_ptr(), each.shape) for each in tensors if each is not None]
        self._key = [*map(id, self._objects)], kinds, layout
        del self.parts[0]  # a model that holds its fingerprint is then freed as soon as any other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fingerprint) and self._key == other._key

    def hooked(self) -> str | None:
        """The part that has a hook, which compiled code would not call."""
        if has_global_hooks():
            return "every module"
        hooked = (each for each in self.parts if each._forward_hooks or each._forward_pre_hooks)
        return next((type(each).__name__ for each in hooked), None)


def has_global_hooks() -> bool:
    return bool(torch_module._global_forward_hooks or torch_module._global_forward_pre_hooks)


def is_self_contained(model: nn.Module) -> bool:
    """Whether all that decides what the model does is in its fingerprint.

    That is not so for a user's class that reads a global variable, say, or keeps a list.
    """
    for part in model.modules():
        held = [vars(part), *_namespaces(cast(Any, type(part)))]
        for members in held:
            ours = _is_steady_package(members.get("__module__", ""))
            values = [value for name, value in members.items() if name not in _UNREAD]
            values = [each for each in values if callable(each)] if ours else values
            if not all(map(_is_steady, values)):
                return False
    return True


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


def _is_steady(value: Any) -> bool:
    if isinstance(value, tuple | frozenset):
        return all(map(_is_steady, value))
    if isinstance(value, property):
        return _is_steady(value.fget)
    if isinstance(value, FunctionType) and not _is_steady_package(value.__module__ or ""):
        outside = inspect.getclosurevars(value)
        nested = any(map(inspect.iscode, value.__code__.co_consts))
        read = [*outside.globals.values(), *outside.nonlocals.values()]
        return not nested and all(map(_is_a_name_for_code, read))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return bool(value.__dataclass_params__.frozen)  # type: ignore[attr-defined]
    return isinstance(value, _CONSTANTS) or _is_a_name_for_code(value)


def _is_a_name_for_code(value: Any) -> bool:
    """Ours or torch's, or a class that only names its parts: nothing that a user would tune."""
    if isinstance(value, ModuleType):
        return _is_steady_package(value.__name__)
    if isinstance(value, type) and issubclass(value, tuple | nn.Module):
        return True
    is_code = inspect.isroutine(value) or isinstance(value, type)
    return is_code and _is_steady_package(value.__module__ or "")
