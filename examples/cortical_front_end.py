"""The cortex as the first stage of a classifier: frozen, and then fine-tuned."""

import torch
from torch import nn

import laminar_torch as lt

torch.manual_seed(0)
labels = torch.arange(4)
images = torch.stack([lt.stimuli.bar((32, 32), 24, 8, angle=k * torch.pi / 4) for k in range(4)])
cortex = lt.load("photos")  # frozen, as it is loaded
network = nn.Sequential(
    lt.analysis.Readout(cortex, steps=3), nn.AdaptiveMaxPool2d(1), nn.Flatten(), nn.Linear(8, 4)
)


def train(optimizer: torch.optim.Optimizer, steps: int) -> float:
    for _ in range(steps):
        optimizer.zero_grad()
        loss = nn.functional.cross_entropy(network(images), labels)
        loss.backward()
        optimizer.step()
    return loss.item()


frozen_loss = train(torch.optim.Adam(network[-1].parameters(), lr=0.3), 30)

cortex.requires_grad_()
images.requires_grad_()
tuned_loss = train(torch.optim.Adam(cortex.parameters(), lr=1e-4), 3)
print(f"loss {frozen_loss:.4f} frozen, and {tuned_loss:.4f} after fine-tuning")
