"""When the fused path gives the same answer as the torch path."""

import functools
from collections.abc import Collection, Iterable
from typing import Literal, get_args

import torch
from torch import Tensor, nn
from torch.autograd import forward_ad
from torch.nn.modules import module as torch_module

from laminar_torch.errors import unknown

Backend = Literal["auto", "torch", "fused"]
BACKENDS = get_args(Backend)


def check_backend(backend: str) -> None:
    """Refuses anything but `auto`, `torch` and `fused`."""
    if backend not in BACKENDS:
        raise unknown("backend", backend, BACKENDS)


def call_obstacle(images: object, **beyond_it: object) -> str | None:
    """Why compiled loops cannot take a call: a movie, or any of `beyond_it` that is given."""
    if callable(images):
        return "it takes no movies"
    given = [name for name, value in beyond_it.items() if value is not None]
    return f"it takes no {given[0]}=" if given else None


def input_obstacle(tensors: Iterable[Tensor]) -> str | None:
    """Why compiled loops cannot stand in for torch on these tensors, or None if they can."""
    if torch.compiler.is_compiling() or torch.jit.is_tracing():
        return "torch is tracing the model"
    if torch.is_autocast_enabled("cpu"):
        return "autocast is on"
    if torch._C._are_functorch_transforms_active() or forward_ad._current_level >= 0:
        return "a function transform is active"
    for tensor in tensors:
        if not tensor.is_cpu or tensor.dtype != torch.float32:
            return f"it takes float32 on a CPU, not {tensor.dtype} on {tensor.device}"
        if type(tensor) not in (Tensor, nn.Parameter):
            return f"it takes plain tensors, not {type(tensor).__name__}"
        if tensor.requires_grad and torch.is_grad_enabled():
            return "it keeps no gradients"
    return None


def module_obstacle(
    model: nn.Module, known: Collection[type], skipped: nn.Module | None = None
) -> str | None:
    """Why compiled loops, written for the `known` classes, would ignore something in `model`.

    A `skipped` part runs in torch on either path.
    """
    if torch_module._global_forward_hooks or torch_module._global_forward_pre_hooks:
        return "a global forward hook is set"
    modules: list[nn.Module] = [model]
    tensors: list[Tensor] = []
    for module in modules:
        kind: type = type(module)
        own = vars(module)
        if kind not in known:
            return f"{kind.__name__} has no fused version"
        # A hook on the model itself runs on either path.
        if module is not model and (own["_forward_hooks"] or own["_forward_pre_hooks"]):
            return f"{kind.__name__} has a forward hook"
        if not own.keys().isdisjoint(_methods(kind)):
            return f"a method of {kind.__name__} was replaced"
        modules.extend(part for part in own["_modules"].values() if part is not skipped)
        tensors.extend(own["_parameters"].values())
    return input_obstacle(tensors)


@functools.cache
def _methods(kind: type) -> tuple[str, ...]:
    own = (vars(base).items() for base in kind.__mro__ if base not in (nn.Module, object))
    return tuple({name for members in own for name, member in members if callable(member)})
