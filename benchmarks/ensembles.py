"""Times whole sweeps, start-up included: packed into ensembles, and with `sweep.members=1`.

    python benchmarks/ensembles.py [--seeds 16] [--fraction 0.1] [--stage layer23]
    python benchmarks/ensembles.py --growth 10 100 --fraction 0.02
    python benchmarks/ensembles.py --device cuda --seeds 256 --fraction 1 --jobs-per-gpu 4 8 14

With `--jobs-per-gpu`, each unpacked sweep has that many seeds, and the rates are compared.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

TRAIN = [sys.executable, str(Path(__file__).parents[1] / "train.py")]


def sweep(seeds: int, *keys: str) -> tuple[float, float]:
    """Its seconds, and the most gigabytes that its largest process held."""
    with tempfile.TemporaryDirectory() as out:
        command = [*TRAIN, "-m", f"seed=range({seeds})", *keys, f"out={out}"]
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max([peak, *(each.memory_info().rss for each in process.children(True))])
                process.wait(0.5)
        if process.returncode:
            sys.exit(f"the sweep failed: {' '.join(command)}")
        return time.perf_counter() - began, peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stage", default="layer23")
    parser.add_argument("--device", default="cpu", choices=["cpu", "cuda"])
    parser.add_argument("--seeds", type=int, default=16)
    parser.add_argument("--fraction", type=float, default=0.1)
    parser.add_argument("--growth", type=int, nargs="+", help="sizes of a single ensemble")
    parser.add_argument("--jobs-per-gpu", type=int, nargs="*")
    options = parser.parse_args()
    keys = [f"stage={options.stage}", f"trainer.accelerator={options.device}"]
    sweep(2, *keys, "fraction=0.002", "compile=true", "hydra.launcher.n_jobs=1")  # compiles
    keys.append(f"fraction={options.fraction}")
    for size in options.growth or ():
        seconds, peak = sweep(size, *keys, f"sweep.members={size}", "hydra.launcher.n_jobs=1")
        print(f"{size} members: {seconds:.0f} s, {peak:.2f} GB", flush=True)
    if options.growth:
        return
    packed = sweep(options.seeds, *keys)[0]
    print(f"{options.seeds} seeds of {options.stage}, packed: {packed:.0f} s", flush=True)
    for jobs in [0] if options.jobs_per_gpu is None else options.jobs_per_gpu:
        seeds, shared = jobs or options.seeds, [f"sweep.jobs_per_gpu={jobs}"] * bool(jobs)
        apart = sweep(seeds, *keys, "sweep.members=1", *shared)[0]
        gain = (apart / seeds) / (packed / options.seeds)
        print(f"{seeds} seeds, each alone: {apart:.0f} s. Packing gives {gain:.2f}×", flush=True)


if __name__ == "__main__":
    main()
