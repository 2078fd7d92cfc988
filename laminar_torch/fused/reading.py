"""Operations that bring a tensor's values into Python, which no graph can repeat."""

from typing import Any

from torch import Tensor
from torch.overrides import TorchFunctionMode

from laminar_torch.fused.graph import Uncompilable

# These never reach the dispatcher.
_EXPORTS = {Tensor.tolist, Tensor.numpy, Tensor.__array__, Tensor.data_ptr}
IN_PYTHON = "it reads a tensor's values in Python"


class NoExports(TorchFunctionMode):
    def __torch_function__(
        self, func: Any, types: Any, args: tuple[Any, ...] = (), kwargs: Any = None
    ) -> Any:
        if func in _EXPORTS:
            raise Uncompilable(IN_PYTHON)
        return func(*args, **(kwargs or {}))
