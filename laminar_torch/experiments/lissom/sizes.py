"""Fig. 6 and 7: columns of size preference."""

from typing import Any

import torch
from torch import Tensor

from laminar_torch import analysis, stimuli
from laminar_torch.analysis import map_pictures
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import Sham, replaced, sham
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Panels, Plot
from laminar_torch.experiments.lissom.paper import (
    CONTROL_IMAGES,
    NO_NEIGHBOURS,
    PAPER,
    UNLEARNED_INHIBITION,
    retina_size,
)
from laminar_torch.experiments.lissom.weights import distant_inhibition
from laminar_torch.experiments.measures import neighbour_correlation, ratio
from laminar_torch.experiments.subject import Subject
from laminar_torch.lab.wiring import weight_share

WIDTHS = [2 ** (step / 6) for step in range(19)]
MEAN_WIDTH = (0.75 + 8) / 2
ONE_WIDTH = replaced(
    f"developed on {CONTROL_IMAGES:,} spots of the mean width",
    lambda s: s.regrown(
        stimulus={"smallest": MEAN_WIDTH, "largest": MEAN_WIDTH}, images=CONTROL_IMAGES
    ),
)
# Fields within their own radius of the retina's edge are cut short, and so look small.
INNER = 0.5
VARIETY = "preferred width, 95th / 5th percentile"


def _variety(preference: Tensor) -> float:
    return ratio(*analysis.central(preference, INNER).nanquantile(torch.tensor([0.95, 0.05])))


def _stimuli(model: Any) -> dict[str, Tensor]:
    return {f"a = {a:g}": stimuli.spot(retina_size(model), a, a) for a in (0.75, 3, 8)}


@PAPER.experiment(
    Claim(
        "Receptive fields of a variety of sizes form.",
        [above(VARIETY, 1.5)],
        ONE_WIDTH,
        figure=6,
        plots=["fields"],
    ),
    Claim(
        "Size preference is organized in connected, intertwined patches.",
        [
            above("neighbour correlation", 0.5),
            above(VARIETY, 1.5),
            below("patch period / inner side", 0.67),
        ],
        NO_NEIGHBOURS,
        figure=7,
        plots=["map"],
    ),
    Claim(
        "Lateral connections mostly link areas of the same size preference.",
        [
            above("like share / flat, small fields", 1.15),
            above("like share / flat, large fields", 1, size=True),
        ],
        UNLEARNED_INHIBITION,
        figure=7,
        plots=["map"],
        note="Large fields do. Small ones lie in a thin net between them, and are inhibited by "
        "large ones.",
    ),
    checkpoint="lissom_size",
)
def size_columns(subject: Subject) -> Measurement:
    """The width of the spot, of unit length, that gives each cell its greatest afferent input.

    It is measured in the central half. Small and large are the quarters at each end, and alike
    is on the same side of the median.
    """
    model, preference = subject.model, analysis.size_preference(subject.model, widths=WIDTHS)
    inner = analysis.central(preference, INNER)
    low, median, high = inner.nanquantile(torch.tensor([0.25, 0.5, 0.75])).tolist()
    within = torch.zeros_like(preference, dtype=torch.bool)
    analysis.central(within, INNER).fill_(True)
    values = {
        VARIETY: _variety(preference),
        "neighbour correlation": neighbour_correlation(inner),
        "patch period / inner side": analysis.wavelength(inner) / len(inner),
    }
    grey = map_pictures.grey_picture(preference, *map_pictures.finite_range(inner))
    pictures, colours = (
        {"large is white": grey},
        torch.stack([grey[0], 0 * grey[0] + 0.5, 1 - grey[0]]),
    )
    for name, way, chosen in (("small", -1, preference <= low), ("large", 1, preference >= high)):
        inputs = distant_inhibition(model, way * (preference - median), chosen & within)
        values[f"like share / flat, {name} fields"] = ratio(
            *weight_share(inputs, lambda i: i.values > 0)
        )
        cell = divmod(
            int((way * preference).masked_fill(~within | preference.isnan(), -99).argmax()),
            preference.shape[1],
        )
        pictures[f"a {name} field; large is orange"] = map_pictures.connections_picture(
            model.inhibitory, cell, colours
        )
    plots: dict[str, Exhibit] = {
        "fields": Panels(
            "colour", {"afferent weights": map_pictures.fields_picture(model.afferent, 10)}
        ),
        "map": Panels("colour", pictures),
    }
    return Measurement(values, plots, _stimuli(model))


SMALLER = (12, 16, 24, 32)


@PAPER.experiment(
    Claim(
        "Size columns appear only above a threshold ratio of cortex to retina.",
        [below("variety at a ratio of 1 or less", 1.5), above("variety of this model", 1.5)],
        sham("the same short development, with each cortex at the full size"),
        figure=7,
    ),
    checkpoint="lissom_size",
)
def size_threshold(subject: Subject) -> Measurement:
    """The same stage on smaller cortices, for 10,000 images. Variety is as for Fig. 6."""
    if isinstance(subject, Sham):
        smaller = [subject.regrown(images=CONTROL_IMAGES).model] * len(SMALLER)
    else:
        smaller = [
            subject.regrown(parameters={"size": n}, images=CONTROL_IMAGES).model for n in SMALLER
        ]
    models, params = [*smaller, subject.model], subject.model.params
    ratios = torch.tensor([*SMALLER, min(params.cortex_shape)]) / params.retina
    variety = torch.tensor([_variety(analysis.size_preference(m, widths=WIDTHS)) for m in models])
    values = {
        "variety at a ratio of 1 or less": variety[:-1][ratios[:-1] <= 1].max(),
        "variety of this model": variety[-1],
    }
    plot = Plot(
        "cells per receptor, along a side",
        VARIETY,
        [Curve("model", ratios, variety)],
        threshold=1.5,
    )
    return Measurement(values, {"variety": plot}, _stimuli(subject.model))
