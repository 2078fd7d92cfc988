"""The lab's table of scores, with the time and memory that each model takes."""

import argparse
import math
import multiprocessing
import resource
import time
from typing import Any

import torch
from torch import nn

import laminar_torch as lt

SHIPPED = (
    *("layer23", "attention", "photos", "lissom_orientation", "lissom_ocular", "lissom_size"),
    *("columns", "slissom", "synchrony", "gcal", "v1"),
)
# As for a network whose 224 pixels span 8°.
PLAIN: dict[str, Any] = {"shape": (96, 96), "pixels_per_degree": 28}


class GaborBank(nn.Module):
    """Rectified Gabors at 8 angles, 4 phases, and 1, 2, 4 and 8 cycles a degree."""

    def __init__(self) -> None:
        super().__init__()
        filters = torch.stack(
            [
                lt.stimuli.gabor((69, 69), 0.4 * period, period, angle=angle, phase=phase) - 0.5
                for period in (28, 14, 7, 3.5)
                for angle in (k * math.pi / 8 for k in range(8))
                for phase in (k * math.pi / 2 for k in range(4))
            ]
        )
        self.weight = nn.Parameter(filters / filters.square().sum((2, 3), keepdim=True))

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return nn.functional.conv2d(images - 0.5, self.weight, stride=3).relu()


def random_network() -> nn.Module:
    """The first two stages of an AlexNet that has not been trained."""
    from torchvision.models import alexnet

    torch.manual_seed(0)
    return alexnet().features[:5]


BASELINES = {"Gabor bank": GaborBank, "Random network": random_network}


def row(name: str) -> str:
    model, given = (BASELINES[name](), PLAIN) if name in BASELINES else (lt.load(name), {})
    start = time.perf_counter()
    cells = lt.lab.characterise(model, progress=False, **given)
    seconds, scores = time.perf_counter() - start, lt.lab.score(cells)
    layers = ", ".join(f"{k} {each['mean']:.2f}" for k, each in scores["layers"].items())
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return (
        f"| {name} | {scores['mean']:.2f} | {layers * (len(scores['layers']) > 1)} "
        f"| {scores['silent'] / scores['cells']:.0%} | {seconds:.0f} s | {memory:.1f} GB |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=[*SHIPPED, *BASELINES])
    names = parser.parse_args().models
    print("| Model | Score | By layer | Silent | Time | Memory |\n" + "|---" * 6 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for line in pool.imap(row, names):
            print(line, flush=True)
    floors = [each.floor for each in lt.lab.scores.macaque().values()]
    print(f"| Flat histograms | {sum(floors) / len(floors):.2f} | | | | |")


if __name__ == "__main__":
    main()
