"""Times every stage's whole learning step beside a baseline and its floor, in one run.

    python benchmarks/stages.py [--device cuda] [--against CHECKOUT] [--cases NAME] [--profile]

On a CPU the baselines are the torch backend and, with `--against`, another release's checkout. On
a GPU the baseline is this machine's CPU. The sides take turns, so that a busy machine slows all.
"""

import argparse
import json
import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial

import cases
import torch
from floors import floor_of

import laminar_torch as lt
from laminar_torch.training import Execution, TrainerOptions, read_training
from laminar_torch.training.devices import Ahead, suits_a_gpu
from laminar_torch.training.paths import path_of, prepare
from laminar_torch.training.trial import Trial

CASES = cases.STAGES | cases.CHANGED


def in_checkout(folder: str, stack: ExitStack) -> Callable[..., float]:
    """The timings of `cases`, as that release runs them."""
    environment, pipe = os.environ | {"PYTHONPATH": folder}, subprocess.PIPE
    command = [sys.executable, cases.__file__]
    child = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment))

    def ask(**request: object) -> float:
        assert child.stdin and child.stdout
        child.stdin.write(json.dumps(request).encode() + b"\n")
        child.stdin.flush()
        return float(child.stdout.readline())

    return ask


def fastest(sides: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    times = [{label: side() for label, side in sides.items()} for _ in range(rounds)]
    return {label: min(each[label] for each in times) for label in sides}


def on_cpu(name: str, rounds: int, earlier: Callable[..., float] | None) -> str:
    case, measure = CASES[name], cases.seconds_per_image
    sides = {"fused": partial(measure, name, case.images)}
    if earlier and not earlier(checkpoint=case.checkpoint):
        earlier = None
    if earlier and not case.model:
        sides["that release"] = partial(earlier, name=name, images=case.images)
    times = fastest(sides, rounds)
    eager = earlier if earlier and case.model != "own_map" else measure
    times["torch"] = eager(name=name, images=10, backend="torch")
    fused = times.pop("fused")
    others = [f"{label} {1e3 * each:.2f} ms, {each / fused:.2f}×" for label, each in times.items()]
    return f"{1e3 * fused:.2f} ms; {'; '.join(others)}"


def on_gpu(name: str, rounds: int) -> str:
    """It also says how far the first steps are from the definition, and how well `auto` chooses."""
    case, began = CASES[name], time.perf_counter()
    whole = read_training(lt.checkpoint.read(case.checkpoint))[1].images
    run = cases.adult_run(case, whole)
    prepare(run, Execution(trainer=TrainerOptions("cuda")))
    start_up, path = time.perf_counter() - began, path_of(run)
    error = max(Trial(run).errors(*path).values())
    measure = partial(cases.seconds_per_image, name, case.images)
    sides = {"cuda": partial(measure, "cuda"), "cpu": partial(measure, "cpu")}
    gpu, cpu = fastest(sides, rounds).values()
    totals = {"cuda": start_up + whole * gpu, "cpu": whole * cpu}
    auto = "cuda" if suits_a_gpu(run.model, run.image_size, whole, 1) else "cpu"
    return (
        f"{1e3 * gpu:.2f} ms on {path}, error {error:.0e}, {start_up:.0f} s to start; "
        f"the CPU {1e3 * cpu:.2f} ms, {cpu / gpu:.2f}×; "
        f"auto takes {auto}, {totals[auto] / min(totals.values()):.2f}× the best"
    )


def profile(name: str, device: str) -> str:
    """Where 25 images' time goes. Only a GPU's kernels are seen one by one."""
    run = cases.adult_run(CASES[name], 10**6)
    place = prepare(run, Execution(trainer=TrainerOptions("cuda" if device == "cuda" else "cpu")))
    blocks = Ahead(run.curriculum.blocks(0), place)
    run.learn(next(blocks))
    with torch.profiler.profile() as profiler:
        run.learn(next(blocks))
    order = "self_device_time_total" if device == "cuda" else "self_cpu_time_total"
    return str(profiler.key_averages().table(sort_by=order, row_limit=15))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="cpu", choices=["cpu", "cuda"])
    parser.add_argument("--against", help="a checkout of another release")
    parser.add_argument("--cases", nargs="+", choices=CASES)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--profile", action="store_true")
    options = parser.parse_args()
    if options.device == "cuda" and not torch.cuda.is_available():
        raise SystemExit("error: there is no CUDA device here; `make benchmark` times the CPU")
    logging.basicConfig(format="  %(message)s")
    with ExitStack() as stack:
        earlier = options.against and in_checkout(options.against, stack)
        for name in options.cases or (CASES if options.device == "cpu" else cases.STAGES):
            if options.device == "cuda":
                said = on_gpu(name, options.rounds)
            else:
                said = on_cpu(name, options.rounds, earlier)
            run = cases.adult_run(CASES[name], 100)
            course = run.course(run.next_span)
            images = run.first_images(4)[:, 0]
            floor = floor_of(run.model, images, boundary=course.boundary, stop=course.stop)
            print(
                f"{name}: {said}; floor {1e3 * floor.seconds(options.device):.4f} ms ({floor})",
                flush=True,
            )
            if options.profile:
                print(profile(name, options.device))
        for name in cases.CALLS if earlier and not options.cases else ():
            now, then = cases.seconds_per_call(name), earlier(name=name)
            print(
                f"a call of {name}: {1e3 * now:.2f} ms; "
                f"that release {1e3 * then:.2f} ms, {then / now:.2f}×"
            )


if __name__ == "__main__":
    main()
