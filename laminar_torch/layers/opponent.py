"""What a photograph's edges are found in."""

import torch
from torch import Tensor, nn

from laminar_torch.connections import Boundary, FixedKernel
from laminar_torch.connections.profiles import gaussian
from laminar_torch.layers.constants import REC_601
from laminar_torch.parameters import NonNegative, Positive, Sigma, parameters


@parameters
class OpponentChannelParameters:
    """The parameters of `OpponentChannels`.

    Args:
        exponent, dark: The receptors' compression, and the light that they have even in the dark.
        red_green_gain, blue_yellow_gain, texture_gain: The factors on those channels.
        texture_exponent, texture_floor: The compression of fine contrast, and what is added first.
        texture_sigma: The width over which it is pooled, in pixels.
    """

    exponent: Positive = 0.5
    dark: Positive = 0.02
    red_green_gain: NonNegative = 2.3
    blue_yellow_gain: NonNegative = 2.3
    texture_gain: NonNegative = 3.0
    texture_exponent: Positive = 0.25
    texture_floor: Positive = 0.003
    texture_sigma: Sigma = 1.0


class OpponentChannels(nn.Module):
    """Luminance, red − green, blue − yellow and the amount of fine texture, in that order.

    A call takes (B, 3, H, W) RGB in [0, 1] and a boundary, and gives (B, 4, H, W). A grey image,
    which has one channel, gives only the first and the last.
    """

    def __init__(self, params: OpponentChannelParameters) -> None:
        super().__init__()
        self.params = params
        detail = _unit(gaussian(0.3, radius=2)) - _unit(gaussian(0.6, radius=2))
        self.detail = FixedKernel(detail[None, None])
        self.pool = FixedKernel(_unit(gaussian(params.texture_sigma))[None, None])

    def forward(self, images: Tensor, boundary: Boundary) -> Tensor:
        params, light, colours = self.params, images.clamp(min=0) + self.params.dark, []
        if images.shape[1] == 3:
            red, green, blue = light.pow(params.exponent).split(1, 1)
            colours.append(params.red_green_gain * (red - green))
            colours.append(params.blue_yellow_gain * (blue - (red + green) / 2))
            light = sum(w * each for w, each in zip(REC_601, light.split(1, 1), strict=True))  # type: ignore
        luminance = light.pow(params.exponent)
        amount = self.pool(self.detail(luminance, boundary).abs(), boundary) + params.texture_floor
        texture = params.texture_gain * amount.pow(params.texture_exponent)
        return torch.cat([luminance, *colours, texture], 1)


def _unit(kernel: Tensor) -> Tensor:
    return kernel / kernel.sum()
