import numpy as np
import pytest
import torch
from scipy import ndimage

from laminar_torch.layers import OnOff, OnOffParameters
from laminar_torch.layers.opponent import OpponentChannelParameters, OpponentChannels


def test_on_cells_answer_to_light_and_each_image_is_scaled_by_its_own_peak():
    images = torch.rand(2, 1, 20, 23) * torch.tensor([1, 0.1]).view(2, 1, 1, 1)
    found = OnOff(OnOffParameters())(images, "wrap")
    for image, channels in zip(images[:, 0].numpy(), found, strict=True):
        centre, surround = (
            ndimage.gaussian_filter(image, sigma, mode="wrap", truncate=3) for sigma in (1, 3)
        )
        contrast = (centre - surround) / (abs(centre - surround).max() + 0.02)
        np.testing.assert_allclose(channels, np.clip([contrast, -contrast], 0, None), atol=1e-4)


def test_the_opponent_channels_of_a_plain_colour():
    # With the dark light of 0.02, their roots are 0.9, 0.5 and 0.2.
    colour = torch.tensor([0.81, 0.25, 0.04]) - 0.02
    image = colour.view(1, 3, 1, 1).expand(1, 3, 8, 8)
    found = OpponentChannels(OpponentChannelParameters())(image, "reflect")[0, :, 4, 4]
    luminance = (0.299 * 0.81 + 0.587 * 0.25 + 0.114 * 0.04) ** 0.5
    expected = [luminance, 2.3 * (0.9 - 0.5), 2.3 * (0.2 - 0.7), 3 * 0.003**0.25]
    assert found.tolist() == pytest.approx(expected, rel=1e-4)
