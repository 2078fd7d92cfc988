"""Times the boundaries of one 481×321 photograph on both backends, in one run.

    python benchmarks/photos.py [--device cuda] [--megapixels 12]

`--megapixels` also times that photograph, repeated to each size, in tiles.
"""

import argparse
import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import skimage.data
import torch
from training_step import cpu_settings

import laminar_torch as lt


def seconds(work: Callable[[], Any], rounds: int = 3) -> float:
    """The best of several rounds."""
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        work().sum().item()
        times.append(time.perf_counter() - began)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="cpu", help="of the torch path")
    parser.add_argument("--megapixels", type=float, nargs="*", default=[])
    options = parser.parse_args()
    photograph = torch.from_numpy(skimage.data.coffee()).permute(2, 0, 1) / 255
    image = photograph[:, :321, :481]
    fused = lt.analysis.Readout(lt.load("photos", backend="fused"), "boundaries")
    eager = lt.analysis.Readout(lt.load("photos", backend="torch"), "boundaries").to(options.device)
    baseline = math.inf
    for setting in itertools.product((True, False), {1, torch.get_num_threads()}):
        with cpu_settings(*setting):
            if setting[0] or options.device != "cpu":  # without oneDNN it unfolds 3 GB a step
                baseline = min(baseline, seconds(lambda: eager(image.to(options.device))))
    fast, front = seconds(lambda: fused(image)), seconds(lambda: fused.model.front_end(image[None]))
    print(f"torch {baseline:.2f} s, fused {fast:.2f} s: {baseline / fast:.1f}×")
    print(f"the front end, which both share: {front:.2f} s")
    for size in options.megapixels:
        height = round(math.sqrt(size * 0.75e6))
        large = photograph.repeat(1, height // 400 + 1, height // 450 + 1)
        large = large[:, :height, : height * 4 // 3]
        began = time.perf_counter()
        lt.analysis.settle_in_tiles(fused.model, large, ["boundaries"])
        taken = time.perf_counter() - began
        print(f"{size:g} megapixels: {taken:.0f} s, {taken / size:.1f} s each")


if __name__ == "__main__":
    main()
