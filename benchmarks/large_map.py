"""Times the whole of `stage=lissom_orientation model.size=192`, with its reports.

    python benchmarks/large_map.py [--device cuda] [--size 192] [--max-time 00:00:01:30]

It writes no checkpoints, as their cost is the disk's.
"""

import argparse
import dataclasses
import time

import torch

import laminar_torch as lt
from laminar_torch.training import Execution, Run, TrainerOptions, read_training
from laminar_torch.training.fit import fit
from laminar_torch.training.paths import path_of

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--device", default="cpu", choices=["cpu", "cuda"])
parser.add_argument("--size", type=int, default=192)
parser.add_argument("--max-time", help="as DD:HH:MM:SS")
options, began = parser.parse_args(), time.perf_counter()
development = read_training(lt.checkpoint.read("lissom_orientation"))[0]
run = Run.new(dataclasses.replace(development, model={"size": options.size}))
fit(run, Execution(trainer=TrainerOptions(options.device, 1, False, max_time=options.max_time)))
print(
    f"{run.record.images:,} of {run.curriculum.total:,} images on {path_of(run)}: "
    f"{time.perf_counter() - began:.0f} s, of which {run.record.seconds:.0f} s learning"
)
if options.device == "cuda":
    print(f"{torch.cuda.max_memory_allocated() / 1e9:.1f} GB at most on the GPU")
