"""Times a whole training step beside an eager conv2d settle, in one run.

    python benchmarks/training_step.py [--device cuda] [--compile] [--batch-size N] [--profile]

Both sides start from the shipped adult kernels, and see the same rectangles under the training
stop rule. The baseline only settles: it draws no images and learns nothing. The sides take turns,
so that a busy machine slows both.
"""

import argparse
import dataclasses
import itertools
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

import torch

import laminar_torch as lt
from laminar_torch import checkpoint
from laminar_torch.training.config import Execution, TrainerOptions
from laminar_torch.training.fit import fit
from laminar_torch.training.run import Run, read_training

SHIPPED = checkpoint.read("layer23")


def adult_run(options: argparse.Namespace, steps: int) -> Run:
    development, _ = read_training(SHIPPED)
    name, phase = list(development.stage.phases.items())[-1]
    phases = {name: dataclasses.replace(phase, images=steps * options.batch_size)}
    stage = dataclasses.replace(development.stage, phases=phases)
    development = dataclasses.replace(development, stage=stage, batch_size=options.batch_size)
    return Run.new(development, SHIPPED)


def training_step(options: argparse.Namespace, backend: Any, steps: int) -> float:
    """Seconds per step of a run under Lightning, from its first step to its last."""
    run = adult_run(options, steps)
    device = torch.device(options.device)
    trainer = TrainerOptions(device.type, [device.index or 0], False)  # type: ignore[arg-type]
    compiled = options.compile and backend == "torch"
    fit(run, Execution(backend=backend, compile=compiled, trainer=trainer, reports=1))
    return run.record.seconds / steps


def eager_settle(options: argparse.Namespace, onednn: bool, threads: int, steps: int) -> float:
    """Seconds per settle on the torch path."""
    run = adult_run(options, steps)
    model, stop = run.model.to(options.device), run.development.stage.stop
    model.backend = "torch"
    images = torch.cat([block.images for block in run.curriculum.blocks(0)]).to(options.device)
    with torch.inference_mode(), cpu_settings(onednn, threads):
        began = time.perf_counter()
        for batch in images.split(options.batch_size):
            model(batch, boundary="wrap", stop=stop).steps.tolist()
        return (time.perf_counter() - began) / steps


@contextmanager
def cpu_settings(onednn: bool, threads: int) -> Iterator[None]:
    before = torch.backends.mkldnn.enabled, torch.get_num_threads()
    torch.backends.mkldnn.enabled = onednn  # type: ignore[assignment]
    torch.set_num_threads(threads)
    yield
    torch.backends.mkldnn.enabled = before[0]
    torch.set_num_threads(before[1])


def profile(options: argparse.Namespace) -> None:
    """Splits a fused step by timing its parts; a sampling profiler cannot see into Numba."""
    from laminar_torch.fused import coactivity, laminart

    spent: dict[str, float] = defaultdict(float)

    def timed(owner: Any, name: str) -> Any:
        function = getattr(owner, name)

        def wrapper(*arguments: Any, **keywords: Any) -> Any:
            began = time.perf_counter()
            result = function(*arguments, **keywords)
            spent[name] += (time.perf_counter() - began) / options.steps
            return result

        return mock.patch.object(owner, name, wrapper)

    parts = {
        "settle, compiled": (laminart, "settle"),
        "learning sums, compiled": (coactivity, "coactivity"),
        "laws: the change": (lt.optim.LocalLaw, "accumulate"),
        "laws: the step": (lt.optim.Outstar, "step"),
        "drawing images": (lt.stimuli.Source, "batch"),
    }
    # torch gives each optimizer class a `step` of its own.
    other_laws = [(lt.optim.AxonGrowth, "step"), (lt.optim.SynapticStrength, "step")]
    with ExitStack() as patches:
        for owner, name in [*parts.values(), *other_laws, (Run, "learn")]:
            patches.enter_context(timed(owner, name))
        total = training_step(options, "fused", options.steps)
    rows = {label: spent[name] for label, (_, name) in parts.items()}
    rows["Lightning and reports"] = total - spent["learn"] - spent["batch"]
    rows["checks, and passing arrays to Numba"] = total - sum(rows.values())
    for label, seconds in rows.items():
        print(f"  {label:44}{1e3 * seconds:8.2f} ms {seconds / total:6.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="cpu", help="cpu, cuda or cuda:N")
    parser.add_argument("--compile", action="store_true", help="compile the torch training step")
    parser.add_argument("--batch-size", type=int, default=1)
    parser.add_argument("--steps", type=int, default=2500, help="per round, on the fused path")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--profile", action="store_true", help="split the fused step into parts")
    options = parser.parse_args()
    on_cpu, few = options.device == "cpu", max(options.steps // 60, 1)

    cases: dict[str, tuple[Callable[..., float], tuple, int]] = {}
    settings = itertools.product((True, False), {1, torch.get_num_threads()})
    for onednn, threads in settings if on_cpu else [(True, 1)]:
        detail = f", oneDNN {'on' if onednn else 'off'}, {threads} thread(s)" if on_cpu else ""
        cases[f"eager settle{detail}"] = eager_settle, (onednn, threads), few
    baselines = list(cases)
    cases["training step, torch"] = training_step, ("torch",), few
    if on_cpu:
        cases["training step, fused"] = training_step, ("fused",), options.steps

    times: dict[str, list[float]] = defaultdict(list)
    for warming_up in [True] + options.rounds * [False]:
        for label, (measure, arguments, steps) in cases.items():
            seconds = measure(options, *arguments, 2 if warming_up else steps)
            times[label] += [] if warming_up else [seconds]
    medians = {label: statistics.median(rounds) for label, rounds in times.items()}
    baseline = min(medians[label] for label in baselines)
    print(f"{options.device}, batch {options.batch_size}, median of {options.rounds} rounds")
    for label, seconds in medians.items():
        print(f"{label:46}{1e3 * seconds:8.2f} ms {baseline / seconds:6.1f}× the best baseline")
    if options.profile and on_cpu:
        profile(options)


if __name__ == "__main__":
    try:
        main()
    except lt.LaminarError as error:
        raise SystemExit(f"error: {error}") from None
