"""Times the boundaries of one 481×321 photograph on each backend, in one run.

    python benchmarks/photos.py [--device cuda] [--megapixels 12]

`--megapixels` also times that photograph, repeated to each size, in tiles.
"""

import argparse
import math
import time
from functools import partial
from typing import Any

import skimage.data
import torch
from floors import best_of, floor_of

import laminar_torch as lt
from laminar_torch.models.circuit import Backend

BACKENDS: tuple[Backend, ...] = ("torch", "auto", "fused")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="cpu", choices=["cpu", "cuda"])
    parser.add_argument("--megapixels", type=float, nargs="*", default=[])
    options = parser.parse_args()
    photograph = torch.from_numpy(skimage.data.coffee()).permute(2, 0, 1) / 255
    image = photograph[:, :321, :481]
    model: Any = lt.load("photos", backend="torch")
    expected = lt.analysis.Readout(model)(image)
    floor = floor_of(model, image[None], steps=model.viewing_steps)
    print(f"floor {1e3 * floor.seconds(options.device):.2f} ms ({floor})")
    model, image, times = model.to(options.device), image.to(options.device), []
    for model.backend in BACKENDS:
        times.append(best_of(partial(lt.analysis.Readout(model, "boundaries"), image)))
        error = (lt.analysis.Readout(model)(image).cpu() - expected).abs()
        print(
            f"{model.backend}: {1e3 * times[-1]:.1f} ms, {times[0] / times[-1]:.1f}×; layer 2/3 "
            f"differs from the CPU's definition by {error.mean():.0e}, at most {error.max():.0e}"
        )
    print(f"the front end alone: {1e3 * best_of(partial(model.front_end, image[None])):.1f} ms")
    for size in options.megapixels:
        height = round(math.sqrt(size * 0.75e6))
        large = photograph.repeat(1, height // 400 + 1, height // 450 + 1)
        large = large[:, :height, : height * 4 // 3]
        began = time.perf_counter()
        lt.analysis.settle_in_tiles(model, large, ["boundaries"])
        taken = time.perf_counter() - began
        print(f"{size:g} megapixels: {taken:.0f} s, {taken / size:.1f} s each")


if __name__ == "__main__":
    main()
