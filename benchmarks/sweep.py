"""Times one sweep with one single-threaded worker and with several, in one run.

    python benchmarks/sweep.py [--workers 2] [--jobs 4] [--fraction 0.5]

It also times a bare loop in as many processes, which is the most that the cores can give.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TRAIN = [sys.executable, str(Path(__file__).parents[1] / "train.py")]
LOOP = """
import time, laminar_torch as lt, torch
torch.set_num_threads(1)
model, images = lt.load("layer23"), lt.stimuli.Rectangles().batch(0, range(1))
model(images)
print(flush=True), input()
count, end = 0, time.perf_counter() + 15
while time.perf_counter() < end:
    count += len(model(images, steps=8).steps)
print(count)
"""


def sweep_seconds(workers: int, jobs: int, fraction: float) -> float:
    with tempfile.TemporaryDirectory() as out:
        keys = [f"seed=range({jobs})", f"fraction={fraction}", f"hydra.launcher.n_jobs={workers}"]
        command = [
            *TRAIN,
            "-m",
            *keys,
            "sweep.threads=1",
            "sweep.members=1",
            "backend=fused",
            f"out={out}",
        ]
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began


def bare_settles(processes: int) -> int:
    command, pipe = [sys.executable, "-c", LOOP], subprocess.PIPE
    loops = [
        subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0) for _ in range(processes)
    ]
    for loop in loops:
        assert loop.stdout is not None
        loop.stdout.readline()
    for loop in loops:
        assert loop.stdin is not None
        loop.stdin.write(b"\n")
    return sum(int(loop.communicate()[0]) for loop in loops)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--fraction", type=float, default=0.5, help="of stage=layer23")
    options = parser.parse_args()
    sweep_seconds(1, 1, 0.001)  # compiles
    one, many = (sweep_seconds(n, options.jobs, options.fraction) for n in (1, options.workers))
    print(f"one worker {one:.0f} s, {options.workers} workers {many:.0f} s: {one / many:.2f}×")
    print(f"bare processes: {bare_settles(options.workers) / bare_settles(1):.2f}×")


if __name__ == "__main__":
    main()
