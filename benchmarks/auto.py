"""Times `auto` beside each other choice on short jobs, where compiling counts.

    python benchmarks/auto.py

Each job is a new process. It is timed from when its imports are done, and the last figure adds
those, as a user waits for them too. Caches on disk are warm.
"""

import subprocess
import sys

import torch

JOB = """
import time
started = time.perf_counter()
import torch, laminar_torch as lt
name, kind, count, device, backend, compiled = {!r}
if kind == "images":
    from cases import STAGES, Execution, TrainerOptions, adult_run, fit
began = time.perf_counter()
if kind == "steps":
    model = lt.load(name, backend=backend).to("cpu" if device == "auto" else device)
    model.compile_step = compiled
    images = torch.rand(1, *(model.input_shape or (1, 64, 64)))
    model(images.to(model.like), steps=count).steps.tolist()
else:
    run = adult_run(STAGES[name], count)
    run.record.history.append(dict(images=0))
    fit(run, Execution(backend, compiled, TrainerOptions(device, 1, False), reports=1))
print(time.perf_counter() - began, began - started)
"""
JOBS = [("layer23", "steps", n) for n in (3, 300)] + [("lissom_orientation", "steps", 13)]
JOBS += [(name, "images", n) for name in ("layer23", "lissom_orientation") for n in (3, 100)]
DEVICES = ["cpu", "cuda"] if torch.cuda.is_available() else ["cpu"]
PATHS = ("torch", False), ("fused", False), ("fused", True)


def seconds(*settings: object) -> list[float]:
    """Of the job, and of the imports."""
    command = [sys.executable, "-c", JOB.format(settings)]
    return [float(each) for each in subprocess.check_output(command, cwd=sys.path[0]).split()]


for job in JOBS:
    others = {(d, *path): seconds(*job, d, *path)[0] for d in DEVICES for path in PATHS}
    (auto, imports), best = seconds(*job, "auto", "auto", None), min(others, key=others.__getitem__)
    print(
        f"{job[0]}, {job[2]} {job[1]}: auto {auto:.2f} s, {auto / others[best]:.2f}× the best, "
        f"{best}; with imports {(auto + imports) / (others[best] + imports):.2f}×",
        flush=True,
    )
