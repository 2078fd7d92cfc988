"""What the experiments on this paper share."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from laminar_torch.dynamics.stopping import check_finite
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.controls import cut, replaced
from laminar_torch.experiments.exhibits import Panels
from laminar_torch.experiments.laminart.monitor import measures
from laminar_torch.experiments.published import published
from laminar_torch.experiments.searches import declared
from laminar_torch.experiments.subject import NotRun, Subject

PAPER = Paper(
    "laminart",
    "Grossberg & Williamson (2001)",
    "layer23",
    printed="layer23_printed",
    searches=declared("laminart"),
)
PUBLISHED = published("laminart")

BEFORE, AFTER = "before_eye_opening", "after_eye_opening"
SIZE = (30, 30)
# The paper's figures are "equilibrated". This is twice the time that a gap takes to fill.
SETTLE_TIME = 120.0
# Normal rearing reaches the adult kernels in about 3,000 images.
DARK_IMAGES = 5000

NO_HORIZONTAL = cut("H", text="horizontal connections (H) cut")
NO_SURROUND = cut("W_plus", text="layer 6-to-4 inhibition (W⁺) cut")
NO_DISYNAPTIC = cut("T_plus", text="layer 2/3 inhibition (T⁺) cut")


def settled(model: Any, images: Sequence[Tensor]) -> Any:
    """The state after `SETTLE_TIME` on each (1, H, W) image."""
    batch = torch.stack(list(images)).to(model.like)
    state = model(batch, steps=model.steps_in(SETTLE_TIME))
    check_finite(state.layer23)
    return state


def on_pixels(model: Any) -> bool:
    """Whether a cell's axis runs through its pixel, as printed, or between it and the next."""
    return bool(model.params.simple.shift < 0.25)


def by_edge(model: Any, activity: Tensor) -> Tensor:
    """(…, K, H, W) activity on the edge between each pixel and the next, on the CPU.

    Cells that lie on pixels flank such an edge, and the more active of the two stands for it.
    """
    edges = activity.to("cpu", copy=True)
    for k, axis in ((0, -1), (level(model), -2)) if on_pixels(model) else ():
        sheet = edges[..., k, :, :]
        edges[..., k, :, :] = sheet.maximum(sheet.roll(-1, axis))
    return edges


def firing(model: Any, sheets: Mapping[str, Tensor]) -> Panels:
    """A picture of the activity above layer 2/3's threshold."""
    above = {name: model.layer23.output(sheet) for name, sheet in sheets.items()}
    return Panels("activity", above, model.params.simple.shift)


def level(model: Any) -> int:
    """The orientation nearest to horizontal. Vertical is 0."""
    return model.params.orientations // 2


def _reared_in_the_dark(subject: Subject) -> Subject:
    development, record = subject.developed()
    if BEFORE not in record.phase_ends:
        raise NotRun(f"this checkpoint's run had no phase {BEFORE}")
    noise, opening = development.stage.phases[BEFORE].stimulus, record.phase_ends[BEFORE]
    grown = subject.regrown(
        measures, after=BEFORE, stimulus=noise, images=DARK_IMAGES, fraction=1.0
    )
    history = [row for row in record.history if row["images"] < opening]
    history += [{"images": opening + images, **row} for images, row in grown.course.items()]
    record = dataclasses.replace(record, history=history, snapshots=grown.developed()[1].snapshots)
    return Subject(grown.model, subject.seed, (development, record))


def _iso_orientation_inhibition(subject: Subject) -> Subject:
    model = copy.deepcopy(subject.model)
    for kernel in (model.layer4.inhibition.weight, model.layer23.inhibition.weight):
        kernel.mul_(torch.eye(len(kernel)).to(kernel)[:, :, None, None])
    return dataclasses.replace(subject, model=model)


DARK_REARED = replaced(f"{DARK_IMAGES:,} more noise images in place of vision", _reared_in_the_dark)
NO_CROSS_INHIBITION = replaced("cross-orientation W⁺ and T⁺ cut", _iso_orientation_inhibition)
