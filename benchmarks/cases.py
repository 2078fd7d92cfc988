"""What the benchmarks time. It uses only names that every release has, so it runs on any of them.

Run by itself, it reads one JSON request for a timing from each line, and answers it.
"""

import dataclasses
import json
import logging
import sys
import time
from typing import Any, NamedTuple

import torch

import laminar_torch as lt
from laminar_torch.training import Execution, Run, TrainerOptions, read_training
from laminar_torch.training.fit import fit


class OwnLayer23(lt.layers.Layer23):
    pass


class OwnLaminart(lt.models.Laminart):
    name = "own_laminart"

    def __init__(self, params: Any = None) -> None:
        super().__init__(params)
        self.layer23 = OwnLayer23(self.params.layer23, self.params.orientations)


class OwnLissom(lt.models.Lissom):
    name = "own_lissom"


class Case(NamedTuple):
    """The last phase of a shipped checkpoint goes on, for about a second of a CPU's time."""

    checkpoint: str
    images: int
    model: str | None = None


COLUMNS = "subplate", "binocular", "layer4", "clusters", "layer6", "interlaminar", "eye_opening"
STAGES = {
    "layer23": Case("layer23", 600),
    **{name: Case(name, 1000) for name in ("lissom_orientation", "lissom_ocular", "lissom_size")},
    "slissom": Case("slissom", 1500),
    **{name: Case(name, 500) for name in COLUMNS},
    "photos": Case("photos", 25),
    "gcal": Case("gcal", 400),
    "v1": Case("v1", 100),
}
CHANGED = {
    "layer23, a subclassed layer": Case("layer23", 600, "own_laminart"),
    "a subclass of Lissom": Case("lissom_orientation", 1000, "own_lissom"),
    "a map of one's own": Case("lissom_orientation", 1000, "own_map"),
}


def adult_run(case: Case, images: int) -> Run:
    saved = lt.checkpoint.read(case.checkpoint)
    development, record = read_training(saved)
    phase = dataclasses.replace(development.stage.phase(record.phase or ""), images=images)
    phases = {"adult": dataclasses.replace(phase, parameters={})}
    stage = dataclasses.replace(development.stage, phases=phases, schedule={}, until=None)
    if case.model == "own_map":
        from own_map import OwnMap

        model: Any = OwnMap.like_lissom(saved.build())
    else:
        model = saved._replace(model=case.model or saved.model).build()
    return Run(dataclasses.replace(development, stage=stage, model={}), model)


def seconds_per_image(name: str, images: int, device: str = "cpu", **settings: Any) -> float:
    """Of whole learning steps under Lightning, without the first block and without reports."""
    run, marks = adult_run((STAGES | CHANGED)[name], 10**6), []
    learn = run.learn

    def timed(block: Any, *rest: Any) -> None:
        learn(block, *rest)
        if device == "cuda":
            torch.cuda.synchronize()
        marks.append((run.record.images, time.perf_counter()))

    run.learn = timed  # type: ignore[method-assign, assignment]
    run.record.history.append({"images": 0})
    trainer = TrainerOptions(device, 1, False, 25 + images)  # type: ignore[arg-type]
    fit(run, Execution(trainer=trainer, reports=1, **settings))
    (first, began), (last, ended) = marks[0], marks[-1]
    return (ended - began) / (last - first)


# A checkpoint, a batch, the side of its images if it takes any, and whether it is recorded.
CALLS = {
    "layer23 at 128², 60 steps": ("layer23", 1, 128, False),
    "attention at 64², 60 steps": ("attention", 1, 64, False),
    "lissom_orientation": ("lissom_orientation", 1, 0, False),
    "columns": ("columns", 1, 0, False),
    "synchrony": ("synchrony", 1, 0, False),
    "synchrony, recorded": ("synchrony", 1, 0, True),
    "synchrony, 20 recorded": ("synchrony", 20, 0, True),
}


def seconds_per_call(name: str) -> float:
    checkpoint, batch, side, recorded = CALLS[name]
    model, times = lt.load(checkpoint), list[float]()
    if side or checkpoint == "synchrony":
        shape = model.input_shape or (1, side, side)
        images = 2 * torch.rand(batch, *shape, generator=torch.Generator().manual_seed(0))
    else:
        images = next(adult_run(Case(checkpoint, 0), 1).curriculum.blocks(0)).images
    while len(times) < 3 or sum(times[1:]) < 0.5:
        began, recorder = time.perf_counter(), lt.Recorder("layer4") if recorded else None
        model(images, steps=60 if side else None, recorder=recorder)
        times.append(time.perf_counter() - began)
    return min(times)


if __name__ == "__main__":
    logging.disable(logging.INFO)
    for line in sys.stdin:
        request = json.loads(line)
        if "checkpoint" in request:
            print(int(request["checkpoint"] in lt.checkpoint.shipped()), flush=True)
        else:
            timing = seconds_per_image if "images" in request else seconds_per_call
            print(timing(**request), flush=True)
