"""Worked studies. Each animal is grown once, and then goes on twice: treated, and as a sham.

Both see the same images, so the sham is exactly what that animal would have become untouched.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch import analysis, stimuli
from laminar_torch.experiments.lissom.eyes import NORMAL
from laminar_torch.experiments.lissom.lesions import ON_ROUND_SPOTS, lesion_and_ring
from laminar_torch.experiments.lissom.paper import respond, retina_size
from laminar_torch.experiments.lissom.weights import afferent_fields, eye_preference
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import Subject
from laminar_torch.training.regrowth import NOW

SHAM = "sham"
RECOVERY_IMAGES, CLOSED_IMAGES = 5000, 1000
AGES = 0, 1000, 2000, 4000, 8000, 16_000


class Point(NamedTuple):
    measure: str
    group: str
    x: int  # in images
    value: float


class Study(NamedTuple):
    title: str
    checkpoint: str  # whose stage its animals go through
    rearing: Mapping[str, Any]  # how they differ from it, as a `Regrowth`
    x_label: str
    protocol: Callable[[Subject], Iterator[Point]]  # from a newborn animal


def _fields_and_responses(model: Any) -> tuple[Tensor, Tensor]:
    """The latter to spots on the sixth of the retina that the lesion's cells look at."""
    size = retina_size(model)
    middle = analysis.central(torch.arange(size[0] * size[1]).view(size), 1 / 6).flatten().tolist()
    spots = [stimuli.spot(size, 3, 3, centre=divmod(each, size[1])) for each in middle]
    return afferent_fields(model).centres, respond(model, spots).mean(0)


def _recovery(newborn: Subject) -> Iterator[Point]:
    adult = newborn.regrown(after=NOW)
    dead, ring = lesion_and_ring(adult.model)
    far = ~(dead | ring)
    centres, before = _fields_and_responses(adult.model)
    focus = centres[dead].mean(0)
    lesion = {"lesion": {"silence": "activity", "cells": dead.nonzero().tolist()}}
    for group, done in (("lesion", lesion), (SHAM, {})):
        later = adult.regrown(
            _fields_and_responses, after=NOW, images=RECOVERY_IMAGES, interventions=done
        )
        for images, (moved, response) in later.course.items():
            inward = (centres - focus).norm(dim=-1) - (moved - focus).norm(dim=-1)
            values = {
                "The ring's response to the lost input / before": ratio(
                    response[ring].mean(), before[ring].mean()
                ),
                "Inward move of the ring's fields, receptors": inward[ring].mean(),
                "Inward move of all farther fields, receptors": inward[far].mean(),
            }
            yield from (Point(name, group, images, float(each)) for name, each in values.items())


def _eye_closure(animal: Subject) -> Iterator[Point]:
    closed = {"closure": {"data": {"right_eye": 0}}}
    for earlier, age in itertools.pairwise((0, *AGES)):
        animal = animal.regrown(after=NOW, images=age - earlier) if age else animal
        before, record = analysis.central(eye_preference(animal.model)), animal.developed()[1]
        for group, done in (("right eye closed", closed), (SHAM, {})):
            later = animal.regrown(after=NOW, images=CLOSED_IMAGES, interventions=done)
            after = analysis.central(eye_preference(later.model))
            values = {
                "Shift of mean dominance to the left eye": (after - before).mean(),
                "Share of cells that then prefer the left eye": (after > 0).float().mean(),
            }
            x = record.images_before + record.images
            yield from (Point(name, group, x, float(each)) for name, each in values.items())


STUDIES = {
    "lesion_recovery": Study(
        "RF-LISSOM after the central sixth of each side of its sheet has died",
        "lissom_orientation",
        ON_ROUND_SPOTS,
        "images since the lesion",
        _recovery,
    ),
    "eye_closure": Study(
        f"RF-LISSOM with one eye closed for {CLOSED_IMAGES:,} images",
        "lissom_ocular",
        {"stimulus": NORMAL},
        "age at closing, in images",
        _eye_closure,
    ),
}
