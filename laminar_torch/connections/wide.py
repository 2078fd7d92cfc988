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
        (height, width), padded = sheets.shape[-2:], pad(sheets, self.radius, boundary)
        size = [_smooth(side) for side in padded.shape[-2:]]
        # Transforms of half precision are missing or inexact.
        kind = torch.promote_types(sheets.dtype, torch.float32)
        kernels = torch.fft.fft(torch.fft.rfft(self.weight.to(kind), size[1]), size[0], -2).conj()
        spectra = torch.fft.rfft2(padded.to(kind), size)[:, :, None] * kernels
        return torch.fft.irfft2(spectra, size)[..., :height, :width].to(sheets.dtype)


def _smooth(least: int) -> int:
    """The next length that has only small factors, and so is quick."""
    lengths = (odd << shift for odd in (1, 3, 5, 7, 9, 15, 21, 25, 35) for shift in range(1, 24))
    return min(each for each in lengths if each >= least)
