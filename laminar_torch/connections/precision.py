"""True float32, whatever shortcuts the user's own networks are allowed.

Thresholds and feedback amplify rounding: TF32 moves layer 2/3 by up to 0.1, and bfloat16 by 40%.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import torch
from torch import Tensor

from laminar_torch.errors import InputError

HALVES = torch.float16, torch.bfloat16
_BACKENDS: Any = torch.backends
_PRODUCTS = _BACKENDS.cuda.matmul, _BACKENDS.mkldnn.matmul
_ANYWHERE = *_PRODUCTS, _BACKENDS.mkldnn.conv
_EXACT = "ieee", "none"


def check_precision(like: Tensor) -> None:
    if like.dtype in HALVES:
        raise InputError(
            f"{like.dtype} is too coarse for a cortex, whose feedback amplifies rounding; use "
            "model.float(), which also works under torch.autocast"
        )


def exact_float32(like: Tensor) -> AbstractContextManager[None]:
    """Within it, nothing rounds to TF32 or bfloat16, and cuDNN repeats its results."""
    if torch.compiler.is_compiling():
        return nullcontext()
    cudnn, on_gpu = _BACKENDS.cudnn, like.is_cuda
    flags = (*_ANYWHERE, cudnn.conv) if on_gpu else _ANYWHERE
    varies = on_gpu and (cudnn.benchmark or not cudnn.deterministic)
    if varies or any(each.fp32_precision not in _EXACT for each in flags):
        return _pinned(flags, on_gpu)
    return nullcontext()


@contextmanager
def _pinned(flags: tuple[Any, ...], on_gpu: bool) -> Iterator[None]:
    cudnn = _BACKENDS.cudnn
    before, choices = (
        [each.fp32_precision for each in flags],
        (cudnn.deterministic, cudnn.benchmark),
    )
    # torch's older flag must agree with the newer ones, or reading it raises. Lightning reads it.
    older = "highest"
    with suppress(RuntimeError):
        older = torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision("highest")
    for each in flags:
        each.fp32_precision = "ieee"
    if on_gpu:
        cudnn.deterministic, cudnn.benchmark = True, False
    try:
        yield
    finally:
        cudnn.deterministic, cudnn.benchmark = choices
        torch.set_float32_matmul_precision(older)
        for each, value in zip(flags, before, strict=True):
            # A flag reads as its parent's until it is set, and should go on following that.
            each.fp32_precision = "none"
            if each.fp32_precision != value:
                each.fp32_precision = value
