"""conv2d in true float32, and with weight gradients that a CPU can afford."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.connections.precision import exact_float32


def convolve(padded: Tensor, kernel: Tensor) -> Tensor:
    """conv2d without padding."""
    learns = kernel.requires_grad and torch.is_grad_enabled() and kernel.is_cpu
    with exact_float32(padded):
        if learns and not (torch.compiler.is_compiling() or torch.is_autocast_enabled("cpu")):
            return _Convolution.apply(padded, kernel)
        return _conv2d(padded, kernel)


def _conv2d(sheets: Tensor, kernel: Tensor, padding: tuple[int, int] = (0, 0)) -> Tensor:
    """On a CPU, large sheets go twice as fast with their channels last."""
    if (
        not sheets.is_cpu
        or kernel.shape[2:] == (1, 1)
        or sheets.shape[2] * sheets.shape[3] < 64 * 64
    ):
        return functional.conv2d(sheets, kernel, None, 1, padding)
    last = sheets.permute(0, 2, 3, 1).contiguous().permute(0, 3, 1, 2)  # vmap has no memory formats
    return functional.conv2d(last, kernel, None, 1, padding).contiguous()


def by_transform(
    sheets: Tensor, kernel: Tensor, size: Sequence[int], kept: Sequence[int]
) -> Tensor:
    """The first `kept` rows and columns of `convolve` round a torus of that size."""
    # Transforms of half precision are missing or inexact.
    kind = torch.promote_types(sheets.dtype, torch.float32)
    # One axis at a time, so that no row of padding is transformed, and each pass reads in order.
    spectra, kernels = (
        torch.fft.fft(torch.fft.rfft(each.to(kind), size[1]).mT, size[0])
        for each in (sheets, kernel)
    )
    kernels = kernels.conj().resolve_conj()
    total = spectra[:, :1] * kernels[:, 0]
    for source in range(1, kernel.shape[1]):
        total = total.addcmul(spectra[:, source, None], kernels[:, source])
    rows = torch.fft.ifft(total)[..., : kept[0]].mT
    return torch.fft.irfft(rows, size[1])[..., : kept[1]].to(sheets.dtype)


def quick_length(least: int) -> int:
    """The next length that has only small factors."""
    lengths = [odd << shift for odd in (1, 3, 5, 7, 9, 15, 21, 25, 35) for shift in range(1, 24)]
    return min([each for each in lengths if each >= least])


class _Convolution(torch.autograd.Function):
    """On a CPU, torch's own gradient for a 25×25 kernel costs 250 forward passes."""

    generate_vmap_rule = True

    @staticmethod
    def forward(padded: Tensor, kernel: Tensor) -> Tensor:
        return _conv2d(padded, kernel)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[Tensor, Tensor], output: Tensor) -> None:
        context.save_for_backward(*inputs)
        context.save_for_forward(*inputs)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor]:
        padded, kernel = context.saved_tensors
        (rows, columns), to_source = kernel.shape[2:], None
        if context.needs_input_grad[0]:
            turned = kernel.transpose(0, 1).flip(2, 3)
            to_source = _conv2d(gradient, turned, (rows - 1, columns - 1))
        if rows * columns == 1:
            felt, sent = (each.reshape(*each.shape[:2], -1) for each in (gradient, padded))
            return to_source, (felt @ sent.transpose(1, 2)).sum(0).reshape(kernel.shape)
        size = [quick_length(side) for side in padded.shape[2:]]
        sums = by_transform(padded.transpose(0, 1), gradient.transpose(0, 1), size, (rows, columns))
        return to_source, sums.transpose(0, 1)

    @staticmethod
    def jvp(context: Any, of_source: Tensor, of_kernel: Tensor) -> Tensor:
        padded, kernel = context.saved_tensors
        return _conv2d(of_source, kernel) + _conv2d(padded, of_kernel)
