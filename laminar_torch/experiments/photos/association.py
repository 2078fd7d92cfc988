"""The learned association field, beside the statistics of the edges that taught it."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch import analysis, stimuli
from laminar_torch.analysis.kernel_shape import axis_profile
from laminar_torch.analysis.pictures import segment_picture, with_activity_key
from laminar_torch.experiments.claims import Claim, above
from laminar_torch.experiments.controls import replaced
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Panels, Plot
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.photos.paper import PAPER
from laminar_torch.experiments.subject import Subject
from laminar_torch.layers.grids import coarser
from laminar_torch.models.grouping import STRIDE

PATCHES = 320


def co_occurrence(model: Any, source: stimuli.Source, seed: int, count: int = PATCHES) -> Tensor:
    """⟨C·C⟩ of the complex cells, shaped like H. No learning has a part in it."""
    total = torch.zeros(())
    for first in range(0, count, 8):
        images = source.batch(seed, range(first, first + 8)).to(model.like)
        with model.running(images):
            luminance = model.opponent(images, source.boundary)[:, :1]
            edges = coarser(model.complex(luminance, source.boundary)[0], STRIDE)
            seen = model.bipoles.horizontal.coactivity(edges, edges, source.boundary)
        total = total + seen.product.cpu()
    return total / total.max().clamp(min=1e-30)


def field_picture(kernel: Tensor) -> Tensor:
    """What a vertical cell is joined to: at each place, the strongest orientation."""
    field = kernel[0].cpu().clamp(min=0)
    strongest = field * (field == field.amax(0))
    return segment_picture((strongest / field.max().clamp(min=1e-30)).sqrt(), 11, 1)


def _scrambled(subject: Subject) -> Subject:
    model, order = subject.model.with_parameters({}), torch.Generator().manual_seed(subject.seed)
    horizontal = model.bipoles.horizontal
    inside = horizontal.window.expand_as(horizontal.weight)
    shuffled = torch.randperm(int(inside.sum()), generator=order).to(inside.device)
    horizontal.weight[inside] = horizontal.weight[inside][shuffled]
    return Subject(model, subject.seed, subject.training)


SCRAMBLED = replaced("H's weights shuffled", _scrambled)


@PAPER.experiment(
    Claim(
        "Each of the eight orientations grows connections along its own axis.",
        [above("along / across, worst orientation", 3), above("iso-orientation share", 0.5)],
        SCRAMBLED,
        plots=["kernel", "profile"],
        also=["weakest orientation / strongest"],
    ),
    Claim(
        "That association field follows the co-occurrence of edges in the training pictures.",
        [above("correlation with co-occurrence", 0.7)],
        SCRAMBLED,
        plots=["field"],
        note="Competition removes the parallel flanks, which are common in photographs.",
    ),
)
def association_field(subject: Subject) -> Measurement:
    """Along and across are the weight from 3 cells out. Co-occurrence is over new patches."""
    model, (development, _) = subject.model, subject.developed()
    stage, kernel = development.stage, model.kernels()["H"].cpu()
    source = stimuli.make_source(stage.phase(stage.own_phases[-1]).stimulus)
    edges = co_occurrence(model, source, development.seed + 1)
    along, across = (axis_profile(kernel, across=way) for way in (False, True))
    lone = [kernel * row[:, None, None, None] for row in torch.eye(len(kernel))]
    totals, inside = kernel.sum((1, 2, 3)), model.bipoles.horizontal.window.cpu()
    pairs = np.stack([each[..., inside].flatten() for each in (kernel, edges)])
    values = {
        "along / across, worst orientation": min(
            ratio(*(axis_profile(each, across=way)[3:].sum() for way in (False, True)))
            for each in lone
        ),
        "iso-orientation share": analysis.iso_orientation_share(kernel),
        "weakest orientation / strongest": ratio(totals.min(), totals.max()),
        "correlation with co-occurrence": np.corrcoef(pairs)[0, 1] if kernel.any() else np.nan,
    }
    places = range(len(along))
    fields = {"H of a vertical cell": kernel, "edges seen with a vertical one": edges}
    plots: dict[str, Exhibit] = {
        "field": Panels(
            "colour", {k: with_activity_key(field_picture(v), len(v)) for k, v in fields.items()}
        ),
        "kernel": Panels("kernel", {"H": kernel, "co-occurrence": edges}),
        "profile": Plot(
            "cells", "H", [Curve("along", places, along), Curve("across", places, across)]
        ),
    }
    return Measurement(values, plots)
