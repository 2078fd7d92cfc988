"""What the experiments on the chapter share."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.controls import replaced
from laminar_torch.experiments.published import published
from laminar_torch.experiments.searches import declared
from laminar_torch.experiments.subject import Subject

PAPER = Paper(
    "lissom",
    "Miikkulainen, Bednar, Choe & Sirosh: RF-LISSOM",
    "lissom_orientation",
    searches=declared("lissom"),
)
PUBLISHED = published("lissom")
# Controls that develop a model stop here, by when a map has formed.
CONTROL_IMAGES = 10_000


def respond(model: Any, images: Sequence[Tensor] | Tensor, **options: Any) -> Tensor:
    """The settled (n, H, W) activity for (eyes, h, w) images."""
    batch = torch.stack(list(images)).to(model.like)
    return model(batch, **options).activity[:, 0].cpu()


def retina_size(model: Any) -> tuple[int, int]:
    return model.params.retina_shape


def bars(model: Any, count: int = 1) -> stimuli.Bars:
    height, width = retina_size(model)
    return stimuli.Bars(height=height, width=width, count=count)


def with_fixed_laterals(model: Any, widths: dict[str, float | None]) -> Any:
    """A copy whose named lateral weights are Gaussians of those widths in cells, or random."""
    model = copy.deepcopy(model)
    for name, width in widths.items():
        getattr(model, name).initialise(width)
    return model


def _unlearned_inhibition(subject: Subject) -> Subject:
    model = with_fixed_laterals(subject.model, {"inhibitory": None})
    return dataclasses.replace(subject, model=model)


UNLEARNED_INHIBITION = replaced("random lateral inhibitory weights", _unlearned_inhibition)
NO_NEIGHBOURS = replaced(
    f"developed on {CONTROL_IMAGES:,} images, with each cell exciting only itself",
    lambda subject: subject.regrown(
        parameters={"excitatory.radius": 0.5, "excitatory.least_radius": 0.5},
        unscheduled=["excitatory_radius"],
        images=CONTROL_IMAGES,
    ),
)
ROUND_SPOTS = replaced(
    f"developed on {CONTROL_IMAGES:,} round spots",
    lambda subject: subject.regrown(stimulus={"name": "spots"}, images=CONTROL_IMAGES),
)
