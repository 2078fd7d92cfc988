"""What `evaluate.py` was asked for, checked."""

import dataclasses
from typing import Annotated, Any

from pydantic import Field

from laminar_torch.lab.protocols import Cells, PixelsPerDegree
from laminar_torch.models.circuit import Backend
from laminar_torch.parameters import Count, Location, Positive, Whole, parameters
from laminar_torch.stimuli.degradations import Condition
from laminar_torch.stimuli.luminance import Levels
from laminar_torch.training.config import Figures, TrainerOptions

OVERLAY_KEYS = "overlay", "overlay_plot", "overlay_x", "overlay_y", "overlay_error"
ONLY_FOR = {
    "input": {"layers", "time", "max_pixels", "levels"},
    "experiment": {"seeds", "first_seed", "perturbed", "fraction", *OVERLAY_KEYS},
    "search": {"generations", "population", "seed", "fraction"},
    "lab": {"layers", "cells", "seed", "pixels_per_degree", "shape", "recordings", "snapshots"},
    "study": {"seeds", "fraction"},
    "bsds": {"split", "condition", "thresholds", "limit", "time"},
}


@parameters
class EvaluateRequest:
    experiment: str | list[str] | None = None
    search: str | None = None
    lab: str | list[str] | None = None
    study: str | None = None
    input: Location | None = None
    bsds: Location | None = None
    ckpt: Location | None = None
    ckpts: tuple[Location, ...] = ()  # what ckpt= gave, if it was a list
    out: Location | None = None
    model: dict[str, Any] = dataclasses.field(default_factory=dict)
    backend: Backend = "auto"
    layers: list[str] | str = dataclasses.field(default_factory=list)
    time: Positive | None = None
    max_pixels: Count | None = None
    levels: Levels | None = None
    seeds: Annotated[Count, Field(le=10_000)] | None = None
    first_seed: Annotated[int, Field(ge=0, le=10**9)] = 0
    perturbed: Annotated[Count, Field(le=10_000)] | None = None
    fraction: Positive | None = None
    overlay: Location | None = None
    overlay_plot: str | None = None
    # Columns, by name or by number from 1.
    overlay_x: str | int | None = None
    overlay_y: list[str | int] | str | int | None = None
    overlay_error: list[str | int | None] | str | int | None = None
    generations: Annotated[Count, Field(le=10_000)] | None = None
    population: Annotated[int, Field(ge=4, le=10_000)] | None = None
    cells: Cells = 200
    seed: Whole = 0
    pixels_per_degree: PixelsPerDegree | None = None
    shape: tuple[Count, Count] | None = None
    recordings: Location | None = None
    snapshots: bool = False
    split: str = "val"
    condition: Condition = "clean"
    thresholds: Annotated[int, Field(ge=2, le=1000)] = 30
    limit: Count | None = None
    figures: Figures = "png"
    trainer: TrainerOptions = TrainerOptions()

    def __post_init__(self) -> None:
        jobs = [f"{job}=" for job in ONLY_FOR if getattr(self, job)]
        if not jobs:
            raise ValueError(
                "nothing to evaluate; give experiment=NAME|all, lab=all, or input=PATH"
            )
        if len(jobs) > 1:
            raise ValueError(f"{' and '.join(sorted(jobs))} are separate jobs; give only one")
        if self.ckpts and not self.lab:
            raise ValueError("only lab= takes a list of checkpoints; give one, or sweep with -m")
        if self.trainer.ranks > 1:
            raise ValueError("an evaluation uses one device; sweep over several with -m")
        if self.fraction and not (self.seeds or self.perturbed or self.study or self.search):
            raise ValueError("fraction= shortens the development of new models; add seeds=N")
        if self.first_seed and not (self.seeds or self.perturbed):
            raise ValueError("first_seed= numbers new models; add seeds=N")
        for key in () if self.overlay else OVERLAY_KEYS:
            if getattr(self, key) is not None:
                raise ValueError(f"{key}= is about your own data; add overlay=FILE.csv")
