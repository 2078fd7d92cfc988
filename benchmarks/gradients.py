"""Times the weights' gradients beside the eager forward call, on a batch of 8, in one run."""

from functools import partial
from typing import Any

import skimage.data
import torch
from floors import best_of
from torch import Tensor

import laminar_torch as lt


def gradients(model: Any, images: Tensor) -> Tensor:
    loss = model(images, steps=8).layer23.square().mean()
    return torch.autograd.grad(loss, list(model.parameters()), allow_unused=True)[0]


photograph = torch.from_numpy(skimage.data.astronaut()).permute(2, 0, 1) / 255
patches = torch.stack(photograph[:, 128:256].split(128, 2) + photograph[:, 256:384].split(128, 2))
for name in ("photos", "layer23"):
    model = lt.load(name, backend="torch")
    images = patches if model.takes_colour else 2 * patches.mean(1, keepdim=True)
    forward = best_of(lambda model=model, images=images: model(images, steps=8).layer23, 2)  # type: ignore[misc]
    both = best_of(partial(gradients, model.requires_grad_(), images), 2)
    print(f"{name}: forward {forward:.2f} s, with gradients {both:.2f} s: {both / forward:.1f}×")
