"""Fixed kernels that are too wide for conv2d to be quick."""

import torch
from torch import Tensor, nn

from laminar_torch.connections.borders import Boundary, pad


class WideKernel(nn.Module):
    """A [target, dy, dx] kernel, applied to each channel apart by Fourier transform."""

    weight: Tensor

    def __init__(self, weight: Tensor) -> None:
        super().__init__()
        self.radius = weight.shape[-1] // 2
        self.register_buffer("weight", weight.to(torch.get_default_dtype()), persistent=False)

    def forward(self, sheets: Tensor, boundary: Boundary) -> Tensor:
        """From (B, C, H, W) to (B, C, target, H, W)."""
        # Transforms of half precision are missing or inexact.
        kind = torch.promote_types(sheets.dtype, torch.float32)
        (height, width), weight, padded = sheets.shape[-2:], self.weight.to(kind), sheets.to(kind)
        if boundary == "wrap":  # the transform wraps by itself, so only the kernel must fit
            size = [height, width]
            weight = _wrapped(_wrapped(weight, 1, height), 2, width)
        else:
            padded = pad(padded, self.radius, boundary)
            size = [_smooth(side) for side in padded.shape[-2:]]
        kernels = torch.fft.fft(torch.fft.rfft(weight, size[1]), size[0], -2).conj_physical()
        spectra = torch.fft.rfft2(padded, size)[:, :, None] * kernels
        return torch.fft.irfft2(spectra, size)[..., :height, :width].to(sheets.dtype)


def _wrapped(weight: Tensor, axis: int, size: int) -> Tensor:
    """The kernel wound round a circle of that size, with its centre first."""
    shape, side = list(weight.shape), weight.shape[axis]
    places = (torch.arange(side, device=weight.device) - side // 2) % size
    shape[axis] = size
    return weight.new_zeros(shape).index_add(axis, places, weight)


def _smooth(least: int) -> int:
    """The next length that has only small factors, and so is quick."""
    lengths = (odd << shift for odd in (1, 3, 5, 7, 9, 15, 21, 25, 35) for shift in range(1, 24))
    return min(each for each in lengths if each >= least)
