"""Fig. 8 and 9: horizontal and interlaminar connections."""

import copy
import dataclasses
from typing import Any

import torch
from torch import Tensor

from laminar_torch.analysis import map_pictures
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.columns import weights
from laminar_torch.experiments.columns.paper import (
    ABLATED,
    LAYER4,
    LAYER6,
    NOT_ABLATED,
    PAPER,
    SEGREGATED,
    SUBPLATE,
    ablated,
    developed_with,
    field_panels,
)
from laminar_torch.experiments.columns.teaching import ANGLES, EYES, compared
from laminar_torch.experiments.controls import replaced
from laminar_torch.experiments.exhibits import Measurement, Panels
from laminar_torch.experiments.subject import Subject

SIX_TO_FOUR, FOUR_TO_TWO = "layer6_to_layer4", "layer4_to_layer23"
REPEATED = "correlation with a second growth"
_NEIGHBOURS = "Neighbours fire together, so the strongest input is often one cell off."


def _likeness(model: Any) -> Tensor:
    """cos 2Δθ between the subplate cells under each horizontal connection's two ends."""
    field, angles = model.field("horizontal"), weights.orientations(model, SUBPLATE).preference
    sources = field.patches(angles[None, None].to(field.weight))[0, :, :, 0].cpu()
    return (2 * (sources - angles[..., None, None])).cos()


def _like_to_like(subject: Subject) -> Subject:
    development, record = subject.developed()
    alike = _likeness(subject.snapshot("clusters"))[:, :, None] > 0
    snapshots = copy.copy(record.snapshots)
    kept = snapshots["clusters"]
    snapshots["clusters"] = kept | {"horizontal.weight": kept["horizontal.weight"] * alike}
    return dataclasses.replace(
        subject, training=(development, dataclasses.replace(record, snapshots=snapshots))
    )


@PAPER.experiment(
    Claim(
        "Horizontal connections in layer 2/3 grow in clusters, with gaps between them.",
        [
            above("clusters per cell", 1),
            above(REPEATED, 0.5),
            above("strongest weight", 0.01, size=True),
        ],
        developed_with(
            "no inhibition in layer 2/3", "layer4", "clusters", {"layer23.inhibition": 0}
        ),
        figure=8,
    ),
    Claim(
        "Those early clusters lie over subplate cells of all orientations.",
        [below("likeness of a cell and its clusters", 0.2), above("clusters per cell", 1)],
        replaced("connections between unlike orientations cut", _like_to_like),
        figure=8,
    ),
)
def clusters(subject: Subject) -> Measurement:
    """A cluster is a local peak more than 3.5 cells away, above a tenth of the cell's strongest
    weight and twice the weight half-way to it. Likeness is the mean of cos 2Δθ. Chance peaks would
    not return, so the distant weights are grown a second time, on other images.
    """
    model = subject.snapshot("clusters")
    found, field = weights.clusters(model), model.field("horizontal")
    alive = ~weights.dead(model, "horizontal")
    other_images = subject.developed()[0].seed + 1
    again = subject.regrown(after="layer4", until="clusters", seed=other_images).model
    values = {
        REPEATED: weights.correlation(weights.distant(model), weights.distant(again)),
        "clusters per cell": found.sum((2, 3))[alive].float().mean(),
        "strongest weight": field.weight.amax((2, 3, 4)).cpu()[alive].mean(),
        "likeness of a cell and its clusters": _likeness(model)[found].nanmean(),
    }
    picture = map_pictures.fields_picture(field, 4).sqrt()
    return Measurement(
        values, {"fields": Panels("colour", {"square root of the weights": picture})}
    )


def _vertical(name: str) -> list[Any]:
    return [
        above(f"{name} peaks within one cell", 0.5),
        above(f"{name} peaks straight below", 0.5, size=True),
    ]


def _verticality(model: Any, name: str, route: str) -> dict[str, float]:
    return {
        f"{name} peaks within one cell": weights.vertical_share(model, route, 1.5),
        f"{name} peaks straight below": weights.vertical_share(model, route),
    }


@PAPER.experiment(
    Claim(
        "Layer 4 connects precisely to the layer 2/3 cells directly above it.",
        _vertical("4-to-2/3"),
        ABLATED,
        figure=8,
        plots=["four_to_two"],
        note=_NEIGHBOURS,
    ),
    Claim(
        "Connections from layer 6 to layer 4 develop vertically.",
        _vertical("6-to-4"),
        ABLATED,
        figure=9,
        plots=["six_to_four"],
        note=_NEIGHBOURS,
    ),
)
def interlaminar(subject: Subject) -> Measurement:
    """Where each cell's strongest input lies. By chance 18% are within a cell, and 2% below."""
    model = subject.snapshot("interlaminar")
    values = _verticality(model, "4-to-2/3", FOUR_TO_TWO) | _verticality(
        model, "6-to-4", SIX_TO_FOUR
    )
    plots = {
        "four_to_two": field_panels({"4 to 2/3": (model, FOUR_TO_TWO)}),
        "six_to_four": field_panels({"6 to 4": (model, SIX_TO_FOUR)}),
    }
    return Measurement(values, plots)


@PAPER.experiment(
    Claim(
        "After ablation, connections from layer 6 to layer 4 are not vertical.",
        [below("6-to-4 peaks within one cell", 0.5), above("strongest 6-to-4 weight", 0)],
        NOT_ABLATED,
        figure=9,
        plots=["six_to_four"],
        also=["6-to-4 peaks straight below"],
    ),
    Claim(
        "After ablation, layers 4 and 6 both form maps, but these are not coordinated.",
        [below(EYES, 0.5), below(ANGLES, 0.5), above("median |ocularity|, lesser", SEGREGATED)],
        NOT_ABLATED,
        figure=9,
        plots=["orientation", "eyes"],
    ),
)
def columns_after_ablation(subject: Subject) -> Measurement:
    """The subplate is removed as layer 4 arrives. Layers 4 and 6 start from random weights."""
    model = ablated(subject).snapshot("interlaminar")
    values, plots = compared(model, {"layer 4": LAYER4, "layer 6": LAYER6})
    ocularities = torch.stack(
        [weights.ocularity(model, r).abs().nanmedian() for r in (LAYER4, LAYER6)]
    )
    values |= _verticality(model, "6-to-4", SIX_TO_FOUR) | {
        "strongest 6-to-4 weight": model.field(SIX_TO_FOUR).weight.max(),
        "median |ocularity|, lesser": ocularities.min(),
    }
    del plots["fields"]
    return Measurement(
        values, plots | {"six_to_four": field_panels({"6 to 4": (model, SIX_TO_FOUR)})}
    )
