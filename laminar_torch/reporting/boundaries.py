"""A picture beside the boundaries that layer 2/3 finds in it."""

from pathlib import Path

import torch
from PIL import Image
from torch import Tensor
from torch.nn import functional

from laminar_torch.analysis.pictures import activity_picture, enlarged, segment_picture
from laminar_torch.files import atomic_write

SHORTEST, LONGEST = 400, 2048  # a panel's longer side, in pixels
SHORTEST_SEGMENT = 8


def write_boundary_picture(image: Tensor, output: Tensor, path: Path) -> None:
    """Left, the (1, H, W) image; right, the (K, H, W) output of layer 2/3, by orientation."""
    shrink = -(-max(image.shape[1:]) // LONGEST)
    image = functional.avg_pool2d(image, shrink, ceil_mode=True)
    # The maximum keeps thin lines that a mean would fade.
    output = functional.max_pool2d(output, shrink, ceil_mode=True)
    left = enlarged(image.expand(3, -1, -1), SHORTEST)
    cell = left.shape[-1] // image.shape[-1]
    if cell >= SHORTEST_SEGMENT:
        right = segment_picture(output, cell)
    else:
        right = enlarged(activity_picture(output), SHORTEST)
    panels = torch.cat([left, torch.ones(3, left.shape[1], 6), right], 2)
    pixels = panels.mul(255).round().byte().permute(1, 2, 0).numpy()
    with atomic_write(path) as file:
        Image.fromarray(pixels).save(file, "PNG")
