"""Times a training step of the subplate model on both backends, at batch 1, in one run.

    python benchmarks/columns.py [--device cuda] [--stages binocular interlaminar]

Each stage goes on from its shipped end. The torch path is given its fastest setting of oneDNN and
threads. The last line weighs each stage by its images, as `stage=columns` does.
"""

import argparse
import dataclasses
import itertools
from typing import Any

import torch
from training_step import cpu_settings

import laminar_torch as lt
from laminar_torch import checkpoint
from laminar_torch.training.config import Execution, TrainerOptions
from laminar_torch.training.fit import fit
from laminar_torch.training.run import Run, read_training

DEVELOPMENT, RECORD = read_training(checkpoint.read("columns"))
STAGES = [name for name in RECORD.snapshots if name in checkpoint.shipped()]


def training_step(name: str, backend: Any, device: torch.device, images: int) -> float:
    """Seconds per image under Lightning, in the stage's last phase, without its reports."""
    stage = dataclasses.replace(DEVELOPMENT.stage, phases={name: DEVELOPMENT.stage.phases[name]})
    run = Run(dataclasses.replace(DEVELOPMENT, stage=stage), lt.load(name))
    run.record.history.append({"images": 0})
    trainer = TrainerOptions(device.type, [device.index or 0], False, images)  # type: ignore
    fit(run, Execution(backend=backend, trainer=trainer, reports=1))
    return run.record.seconds / images


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--device", default="cpu", type=torch.device, help="of the torch path")
    parser.add_argument("--stages", nargs="+", default=STAGES, choices=STAGES)
    parser.add_argument("--images", type=int, default=2000, help="per stage, on the fused path")
    options, cpu = parser.parse_args(), torch.device("cpu")
    ends = [0, *(RECORD.phase_ends[name] for name in STAGES)]
    lengths = {name: ends[i + 1] - ends[i] for i, name in enumerate(STAGES)}
    totals = [0.0, 0.0]
    print(f"{'stage':14}{'torch, ms':>12}{'fused, ms':>12}{'ratio':>8}")
    for name in options.stages:
        training_step(name, "fused", cpu, 2)
        eager = []
        for setting in itertools.product((True, False), {1, torch.get_num_threads()}):
            with cpu_settings(*setting):
                training_step(name, "torch", options.device, 1)
                eager.append(
                    training_step(name, "torch", options.device, options.images // 200 + 1)
                )
        times = min(eager), training_step(name, "fused", cpu, options.images)
        totals = [total + each * lengths[name] for total, each in zip(totals, times, strict=True)]
        print(f"{name:14}{1e3 * times[0]:12.1f}{1e3 * times[1]:12.2f}{times[0] / times[1]:7.0f}×")
    print(f"{'all, seconds':14}{totals[0]:12.0f}{totals[1]:12.0f}{totals[0] / totals[1]:7.0f}×")


if __name__ == "__main__":
    try:
        main()
    except lt.LaminarError as error:
        raise SystemExit(f"error: {error}") from None
