"""Trains an ordinary `nn.Conv2d` with `Instar`: two competing filters learn two kinds of bar."""

import torch
from torch import nn
from torch.nn import functional

from laminar_torch.optim import Instar

torch.manual_seed(0)
bars = torch.zeros(2, 1, 5, 5)
bars[0, 0, :, 2] = bars[1, 0, 2, :] = 1

conv = nn.Conv2d(1, 2, kernel_size=5, bias=False)
nn.init.uniform_(conv.weight, 0.4, 0.6)
law = Instar(conv.parameters(), lr=0.2)


def match() -> float:
    """The cosine between a bar and the filter most like it, for the worse-matched bar."""
    cosines = functional.cosine_similarity(bars.flatten(1)[:, None], conv.weight.flatten(1), dim=2)
    return cosines.amax(1).min().item()


before = match()
for _ in range(300):
    images = bars[torch.randint(2, (8,))] + 0.1 * torch.randn(8, 1, 5, 5)
    responses = conv(images)
    winners = (responses == responses.amax(1, keepdim=True)).float()
    law.observe(conv, pre=images, post=winners)
    law.step()
after = match()
print(f"Match between bars and filters: {before:.2f} before, {after:.2f} after")
