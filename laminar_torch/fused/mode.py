"""When connections take their tuned operators."""

import functools
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd import forward_ad

from laminar_torch.errors import first_line
from laminar_torch.fused.tracing import Traced
from laminar_torch.members import PerMember

_TUNED = ContextVar("tuned", default=False)
_LASTING = ContextVar("lasting", default=False)
_MANY_WEIGHTS = 2**26
# A subclass may mean anything by its data.
PLAIN_TENSORS: tuple[type, ...] = (Tensor, nn.Parameter, PerMember)


@contextmanager
def tuned(enabled: bool = True, lasting: bool = False) -> Iterator[None]:
    """Within it, connections and laws use tuned operators wherever those give the same answer.

    `lasting` says that the work will repay seconds of compiling.
    """
    tokens = _TUNED.set(enabled), _LASTING.set(lasting or _LASTING.get())
    try:
        yield
    finally:
        _TUNED.reset(tokens[0])
        _LASTING.reset(tokens[1])


def is_lasting() -> bool:
    return _LASTING.get()


def is_tuned(*tensors: Tensor) -> bool:
    """Whether an operator stands in for the definition on these tensors."""
    if torch.compiler.is_compiling():
        return False
    if type(tensors[0]) is Traced:
        return True
    if not may_depart(*tensors):
        return False
    if not tensors[0].is_cuda:
        return True
    # Each shape is a kernel to compile, which one call on a small model would not repay.
    repaid = _LASTING.get() or any(each.numel() > _MANY_WEIGHTS for each in tensors)
    return repaid and triton_obstacle() is None


def may_depart(*tensors: Tensor) -> bool:
    """Whether the result need only agree with the definition to rounding."""
    return not torch.compiler.is_compiling() and _TUNED.get() and obstacle(tensors) is None


def is_transformed() -> bool:
    """Whether torch is tracing or mapping the call, so that no value can be read."""
    tracing = torch.compiler.is_compiling() or torch.jit.is_tracing()
    return tracing or torch._C._are_functorch_transforms_active()


def obstacle(tensors: Iterable[Tensor]) -> str | None:
    """Why tuned operators cannot stand in for torch on these tensors, or None if they can."""
    if is_transformed() or forward_ad._current_level >= 0:
        return "torch is tracing or transforming the call"
    if torch._C._is_any_autocast_enabled():
        return "autocast is on"
    on_gpu = None
    for tensor in tensors:
        if tensor.dtype != torch.float32 or not (tensor.is_cpu or tensor.is_cuda):
            return f"it takes float32 on a CPU or CUDA, not {tensor.dtype} on {tensor.device}"
        if type(tensor) not in PLAIN_TENSORS:
            return f"it takes plain tensors, not {type(tensor).__name__}"
        if tensor.requires_grad and torch.is_grad_enabled():
            return "it keeps no gradients"
        if on_gpu is not None and on_gpu != tensor.get_device():
            return "its tensors are on several devices"
        on_gpu = tensor.get_device()
    return None


@functools.cache
def triton_obstacle() -> str | None:
    """Why Triton cannot run here. It needs a recent GPU, and a C compiler for its launcher."""
    try:
        from laminar_torch.fused.cuda.launching import launch_a_trial

        launch_a_trial()
    except Exception as error:  # a missing compiler, driver or package each fails in its own way
        reason = f"Triton cannot run ({first_line(error)})"
        logging.getLogger(__name__).warning("%s, so the GPU runs plain torch", reason)
        return reason
    return None


def has_graphs(tensor: Tensor) -> bool:
    """Whether work on that tensor's device can be captured and replayed."""
    return tensor.is_cuda


def target(tensor: Tensor) -> Any:
    """The package that runs programs and laws on that tensor's device."""
    if tensor.is_cuda:
        from laminar_torch.fused.cuda import target as on_cuda

        return on_cuda
    from laminar_torch.fused.cpu import target as on_cpu

    return on_cpu
