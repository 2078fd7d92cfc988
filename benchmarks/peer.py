"""Runs Topographica's compiled models, for the benchmarks that compare with them."""

import argparse
import json
import os
import subprocess
from pathlib import Path
from typing import Any

import torch

from laminar_torch.training import Execution, Run, TrainerOptions
from laminar_torch.training.fit import fit


def advance(run: Run, images: int) -> float:
    """Our seconds per image under Lightning, for that many more."""
    before, last = run.record.seconds, run.record.images + images
    fit(run, Execution(backend="fused", trainer=TrainerOptions("cpu", 1, False, last), reports=1))
    if run.record.images != last:
        raise SystemExit(f"error: the run ended at image {run.record.images}, not {last}")
    return (run.record.seconds - before) / images


def options(description: str, sizes: list[int]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--topographica", type=Path, help="a Python 2.7 that has Topographica")
    parser.add_argument("--sizes", type=int, nargs="+", default=sizes)
    given = parser.parse_args()
    if (python := given.topographica) is None:
        print("No --topographica, so the peer is skipped.")
    elif not python.with_name("topographica").is_file():
        raise SystemExit(f"error: there is no topographica beside {python}; install it there")
    return given


def timed(python: Path, job: dict[str, Any], folder: str) -> dict[str, float]:
    """Its `seconds` per image and its `connections`: the faster of one thread and all."""
    script, results = Path(__file__).resolve().with_name("topographica_peer.ty"), []
    for threads in sorted({1, torch.get_num_threads()}):
        program = python.absolute(), python.absolute().with_name("topographica")
        command = [*map(str, program), "-c", f"openmp_threads={threads}", str(script)]
        home = Path(folder, str(threads))  # where it keeps compiled code
        home.mkdir(exist_ok=True)
        environment = os.environ | {"PEER_JOB": json.dumps(job), "HOME": str(home)}
        done = subprocess.run(command, env=environment, cwd=home, capture_output=True, text=True)
        if "RESULT " not in done.stdout:
            raise SystemExit(f"error: Topographica failed: {(done.stdout + done.stderr)[-500:]}")
        results.append(json.loads(done.stdout.split("RESULT ")[1].splitlines()[0]))
    return min(results, key=lambda result: result["seconds"])
