"""Operations that bring a tensor's values into Python, which no graph can repeat."""

from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from laminar_torch.fused.graph import Uncompilable

_READING = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
# These never reach the dispatcher.
_EXPORTS = {Tensor.tolist, Tensor.numpy, Tensor.__array__, Tensor.data_ptr}
IN_PYTHON = "it reads a tensor's values in Python"


def reads_values(func: Any, args: tuple[Any, ...]) -> bool:
    """Of one of aten's operations. An index does so only if it is a mask."""
    if func.overloadpacket.__name__.startswith("index") and isinstance(args[1], list):
        return any(each is not None and each.dtype == torch.bool for each in args[1])
    return not _READING.isdisjoint(func.tags)


class NoExports(TorchFunctionMode):
    def __torch_function__(
        self, func: Any, types: Any, args: tuple[Any, ...] = (), kwargs: Any = None
    ) -> Any:
        if func in _EXPORTS:
            raise Uncompilable(IN_PYTHON)
        return func(*args, **(kwargs or {}))
