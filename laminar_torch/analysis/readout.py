"""A model as one stage of a torch pipeline."""

from typing import Any

import numpy as np
import torch
from PIL import Image
from torch import Tensor, nn

from laminar_torch.analysis.ridges import boundaries, thin_boundaries
from laminar_torch.dynamics.stopping import sheets_of
from laminar_torch.errors import InputError, unknown
from laminar_torch.stimuli.decoding import pillow_samples
from laminar_torch.stimuli.luminance import planes

_OF_KNOWN_SCALE = torch.bool, torch.uint8, torch.uint16
_OUTLINED = {"boundaries": "layer23", "simple_boundaries": "simple"}


def read_layer(model: Any, state: Any, name: str) -> Tensor:
    """A (B, C, H, W) sheet of a state by name, or its (B, 1, H, W) "boundaries".

    "simple_boundaries" are those of the simple cells, before any grouping.
    """
    sheets = sheets_of(state)
    if (source := _OUTLINED.get(name, "")) in sheets:
        return (thin_boundaries if model.broad_ridges else boundaries)(sheets[source])[:, None]
    if name not in sheets:
        raise unknown("layer", name, sheets)
    return sheets[name]


class Readout(nn.Module):
    """A model as a module from images to one tensor, for `nn.Sequential` or `Compose`.

    It takes (…, C, H, W), as floats in [0, 1] or as 8-bit integers, or a PIL image. It gives a
    `layer`'s (…, K, H, W) activity after `steps`, or (…, 1, H, W) "boundaries".

    Example:
        >>> lt.analysis.Readout(lt.load("layer23"), "boundaries")(torch.rand(1, 16, 16)).shape
        torch.Size([1, 16, 16])
    """

    def __init__(self, model: Any, layer: str = "layer23", steps: int | None = None) -> None:
        super().__init__()
        self.model, self.layer = model, layer
        self.steps = model.viewing_steps if steps is None else steps

    def forward(self, images: Any) -> Tensor:
        if isinstance(images, Image.Image):
            shown = planes(pillow_samples(images), "the picture", self.model.takes_colour)
            images = torch.from_numpy(shown).to(self.model.like)
        if not (isinstance(images, Tensor) and images.is_floating_point()):
            from torchvision.transforms.v2 import functional

            if not isinstance(images, Tensor | np.ndarray):
                raise InputError(f"expected a tensor or a PIL image, got {type(images).__name__}")
            images = images if isinstance(images, Tensor) else functional.to_image(images)
            if not (images.is_floating_point() or images.dtype in _OF_KNOWN_SCALE):
                raise InputError(f"{images.dtype} has no set white; scale them to floats in [0, 1]")
            images = functional.to_dtype(images, self.model.like.dtype, scale=True)
        if images.dim() < 3 or not images.numel():
            raise InputError(f"expected images of (…, C, H, W), got {tuple(images.shape)}")
        batch = images.as_subclass(Tensor).reshape(-1, *images.shape[-3:])
        sheets = read_layer(self.model, self.model(batch, steps=self.steps), self.layer)
        return sheets.contiguous().view(*images.shape[:-3], *sheets.shape[1:])
