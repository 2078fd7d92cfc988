"""Fig. 3–6 and 14: the kernels that grow."""

import math

import numpy as np
import torch
from torch import Tensor

from laminar_torch import analysis, stimuli
from laminar_torch.analysis.kernel_shape import axis_profile, mean_distance
from laminar_torch.experiments.claims import Check, Claim, above, below, near
from laminar_torch.experiments.controls import cut
from laminar_torch.experiments.exhibits import Curve, Measurement, Panels, Plot
from laminar_torch.experiments.laminart.paper import (
    AFTER,
    BEFORE,
    DARK_REARED,
    PAPER,
    PUBLISHED,
    SIZE,
    firing,
    level,
    settled,
)
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import Subject


def _training_images() -> dict[str, Tensor]:
    return {"noise": stimuli.Noise()(0, 0), "rectangles": stimuli.Rectangles()(0, 0)}


def _history(subject: Subject, label: str, tag: str) -> Curve:
    record = subject.developed()[1]
    rows = [row for row in record.history if tag in row and row["images"]]
    ages = [row["images"] - record.phase_ends[BEFORE] for row in rows]
    return Curve(label, ages, [row[tag] for row in rows])


@PAPER.experiment(
    Claim(
        "The range of horizontal projections doubles after eye opening.",
        [
            above("growth of the mean length", 1.25),
            near("growth of the mean length", PUBLISHED["projection_range"]["growth"]),
        ],
        DARK_REARED,
        figure=3,
        also=["mean length at eye opening", "adult mean length", "growth of the farthest reach"],
        note="The paper does not define its range. The verdict rests on a mean weighted by "
        "strength.",
    )
)
def projection_range(subject: Subject) -> Measurement:
    """The length of H's connections between columns, at eye opening and in the adult."""
    young, adult = subject.snapshot(BEFORE).kernels()["H"], subject.model.kernels()["H"]
    before, after = mean_distance(young), mean_distance(adult)
    curves = [
        _history(subject, "mean length", "reach/mean"),
        _history(subject, "farthest reach", "reach/farthest"),
    ]
    end = subject.developed()[1].history[-1]["images"] - subject.developed()[1].phase_ends[BEFORE]
    doubled = [before, before * PUBLISHED["projection_range"]["growth"]]
    data = [Curve("published: doubles", [0, end], doubled)]
    values = {
        "mean length at eye opening": before,
        "adult mean length": after,
        "growth of the mean length": ratio(after, before),
        "growth of the farthest reach": ratio(analysis.reach(adult), analysis.reach(young)),
    }
    plot = Plot("images since eye opening", "columns", curves, data)
    return Measurement(values, {"range": plot}, _training_images())


@PAPER.experiment(
    Claim(
        "A moderate bias towards iso-orientation connections rises sharply after eye opening.",
        [above("adult share", 0.9), Check("share at eye opening", 0.55, 0.8)],
        DARK_REARED,
        figure=4,
    )
)
def clustering(subject: Subject) -> Measurement:
    """The share of H that joins cells of one orientation. With two orientations, chance is 0.5."""
    young, adult = subject.snapshot(BEFORE).kernels()["H"], subject.model.kernels()["H"]
    values = {
        "share at eye opening": analysis.iso_orientation_share(young),
        "adult share": analysis.iso_orientation_share(adult),
    }
    curve = _history(subject, "model", "orientation_share/iso")
    plot = Plot("images since eye opening", "iso-orientation share", [curve])
    return Measurement(values, {"share": plot}, _training_images())


@PAPER.experiment(
    Claim(
        "A cell's projection field is elongated along its preferred orientation.",
        [
            above("weight along / across", 3),
            near("columns spanned", PUBLISHED["projection_field"]["columns"]),
        ],
        DARK_REARED,
        figure=5,
        plots=["profile", "kernel"],
    ),
    Claim(
        "The projection field is much larger than the classical receptive field.",
        [above("columns spanned / receptive field", 2)],
        cut("W_plus", "T_plus", text="both inhibitions (W⁺ and T⁺) cut"),
        figure=5,
        plots=["point"],
        also=["columns spanned", "receptive field, in columns"],
    ),
)
def projection_field(subject: Subject) -> Measurement:
    """H along and across a cell's axis.

    The receptive field is the span, along the axis, within which one bright pixel fires the cell.
    """
    model, kernel = subject.model, subject.model.kernels()["H"]
    along, across = axis_profile(kernel), axis_profile(kernel, across=True)
    point = stimuli.boxes(SIZE, [(15, 15, 1, 1)])
    output = model.layer23.output(settled(model, [point]).layer23[0])
    fired = output[level(model)].any(0).nonzero()
    field = float(fired.max() - fired.min() + 1) if len(fired) else math.nan
    spanned = max(2 * int((along > 0.01 * along.max()).sum()) - 1, 0)
    values = {
        "weight along / across": ratio(along[1:].sum(), across[1:].sum()),
        "columns spanned": spanned,
        "receptive field, in columns": field,
        "columns spanned / receptive field": spanned / field,
    }
    distance = range(len(along))
    curves = [Curve("along the axis", distance, along), Curve("across it", distance, across)]
    plots: dict[str, Plot | Panels] = {
        "profile": Plot("distance, in columns", "H", curves),
        "kernel": Panels("kernel", {"H": kernel}),
        "point": firing(model, {"layer 2/3": output}),
    }
    return Measurement(values, plots, {"a point": point})


@PAPER.experiment(
    Claim(
        "The point spread matches the exponential measured in macaque V1, out to four columns.",
        [below("largest difference", 0.1)],
        DARK_REARED,
        figure=6,
    )
)
def point_spread(subject: Subject) -> Measurement:
    """Iso-orientation H along the axis, as a share of its value in the cell's own column."""
    source = PUBLISHED["point_spread"]
    distance = np.arange(source["matched_columns"] + 1)
    measured = np.exp(-distance * source["column_spacing_mm"] / source["space_constant_mm"])
    along = axis_profile(subject.model.kernels()["H"]).cpu()
    spread = torch.cat([along, torch.zeros(len(distance))])[: len(distance)].div(along[0]).numpy()
    curves, data = (
        [Curve("model", distance, spread)],
        [Curve("Grinvald et al.", distance, measured)],
    )
    plot = Plot("distance, in columns", "share of the centre", curves, data)
    values = {"largest difference": np.abs(spread - measured).max()}
    return Measurement(values, {"spread": plot}, _training_images())


@PAPER.experiment()
def kernels(subject: Subject) -> Measurement:
    """Fig. 14: the fixed filters, and the learned kernels after each phase.

    In a kernel, each row is a target orientation and each column a source, vertical first.
    """
    model = subject.model
    fixed = {
        "surround": model.retina.surround.weight,
        "simple cells": model.simple.filters.weight[: model.params.orientations],
    }
    plots = {"fixed": Panels("kernel", fixed)}
    for phase, grown in ((BEFORE, subject.snapshot(BEFORE)), (AFTER, model)):
        learned = grown.kernels().items()
        sheets = {name: k if k.dim() == 4 else k[:, :, None, None] for name, k in learned}
        plots[phase] = Panels("kernel", sheets)
    return Measurement({}, plots, _training_images())
