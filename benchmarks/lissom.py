"""Times a whole RF-LISSOM training step, beside Topographica's compiled LISSOM, in one run.

    python benchmarks/lissom.py [--topographica PYTHON2] [--sizes 48 96]

Each size is timed young, with the widest excitation and most cells active, and adult, with the
final radii and steps. Without an interpreter that has Topographica 0.9.8, the peer is skipped.
"""

import argparse
import dataclasses
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import torch

import laminar_torch as lt
from laminar_torch import checkpoint
from laminar_torch.models.lissom.model import PROJECTIONS
from laminar_torch.training.config import Execution, TrainerOptions
from laminar_torch.training.fit import fit
from laminar_torch.training.record import read_training
from laminar_torch.training.run import Run

# (first image, images timed). The radius first shrinks at 200, and all is final by 8,000.
AGES = {"young": (2, 195), "adult": (8000, 3000)}


def advance(run: Run, images: int) -> float:
    """Seconds per image under Lightning, for that many more."""
    before, trainer = run.record.seconds, TrainerOptions("cpu", 1, False, max_steps=images)
    fit(run, Execution(backend="fused", trainer=trainer, reports=1))
    return (run.record.seconds - before) / images


def peer(python: Path, model: Any, folder: str) -> dict[str, float]:
    """Topographica on the same sheets, radii and steps: the faster of one thread and all."""
    params, rates = model.params, model.learning_rates()
    sides = params.retina, params.size, params.size
    job = {
        "size": params.size,
        "steps": params.settling_steps,
        "lower": params.lower_threshold,
        "upper": params.upper_threshold,
        "radii": [radius / side for radius, side in zip(params.radii, sides, strict=True)],
        # Its rates are for a whole field.
        "rates": [rates[n] * 3.14 * r**2 for n, r in zip(PROJECTIONS, params.radii, strict=True)],
        "iterations": max(250_000 // params.size**2, 10),
    }
    script, results = Path(__file__).resolve().with_name("topographica_peer.ty"), []
    for threads in sorted({1, torch.get_num_threads()}):
        command = [
            python,
            python.with_name("topographica"),
            "-c",
            f"openmp_threads={threads}",
            script,
        ]
        home = Path(folder, str(threads))  # where it keeps compiled code
        home.mkdir(exist_ok=True)
        environment = os.environ | {"LISSOM_JOB": json.dumps(job), "HOME": str(home)}
        done = subprocess.run(
            [*map(str, command)], env=environment, cwd=home, capture_output=True, text=True
        )
        if "RESULT " not in done.stdout:
            raise lt.InputError(f"Topographica failed: {(done.stdout + done.stderr)[-500:]}")
        results.append(json.loads(done.stdout.split("RESULT ")[1].splitlines()[0]))
    return min(results, key=lambda result: result["seconds"])


def main(folder: str) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--topographica", type=Path, help="a Python 2.7 that has Topographica")
    parser.add_argument("--sizes", type=int, nargs="+", default=[48, 96])
    options = parser.parse_args()
    if options.topographica is None:
        print("No --topographica, so the peer is skipped.")
    elif not options.topographica.with_name("topographica").is_file():
        raise lt.InputError(
            f"there is no topographica beside {options.topographica}; install it there"
        )
    development = read_training(checkpoint.read("lissom_orientation"))[0]
    print("size  age    connections      ms  ns each   peer's connections      ms   ratio")
    for size in options.sizes:
        run = Run.new(dataclasses.replace(development, model={"size": size}))
        for age, (start, images) in AGES.items():
            advance(run, start - run.record.images)
            seconds = advance(run, images)
            count = sum(getattr(run.model, name).connections() for name in PROJECTIONS)
            line = f"{size:4}  {age}  {count:11,} {1e3 * seconds:7.2f} {1e9 * seconds / count:8.2f}"
            if options.topographica:
                other = peer(options.topographica.absolute(), run.model, folder)
                line += f" {other['connections']:20,} {1e3 * other['seconds']:7.1f}"
                line += f" {other['seconds'] / seconds:6.1f}×"
            print(line, flush=True)


if __name__ == "__main__":
    try:
        with tempfile.TemporaryDirectory() as scratch:
            main(scratch)
    except lt.LaminarError as error:
        raise SystemExit(f"error: {error}") from None
