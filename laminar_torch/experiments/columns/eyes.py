"""Fig. 4: ocular dominance in the subplate."""

import torch

from laminar_torch import analysis
from laminar_torch.experiments.claims import Claim, above, below, near
from laminar_torch.experiments.columns import weights
from laminar_torch.experiments.columns.paper import (
    PAPER,
    PUBLISHED,
    SEGREGATED,
    SUBPLATE,
    developed_with,
    example,
    eye_panels,
    orientation_panels,
)
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.measures import known, neighbour_correlation
from laminar_torch.experiments.subject import Subject

_STAGE = "subplate", "binocular"
_SAME_EYES = developed_with("the same noise in both eyes", *_STAGE, None, {"eye_correlation": 1})
_INDEX = "median |ocularity|"


@PAPER.experiment(
    Claim(
        "The typical subplate cell becomes highly monocular, with an index of ±0.8.",
        [above(_INDEX, SEGREGATED), near(_INDEX, PUBLISHED["ocular_dominance"]["index"])],
        _SAME_EYES,
        figure=4,
        plots=["histogram"],
    ),
    Claim(
        "The late ipsilateral eye invades, until each eye has about half of the cells.",
        [
            above("ipsilateral share", 0.2),
            above(_INDEX, SEGREGATED),
            near("ipsilateral share", PUBLISHED["ocular_dominance"]["ipsi_share"]),
        ],
        developed_with("the ipsilateral eye closed", *_STAGE, None, {"right_eye": 0}),
        figure=4,
        plots=["map"],
    ),
    Claim(
        "The columns are about as wide as the local excitation and inhibition reach.",
        [
            above(_INDEX, SEGREGATED),
            above("correlation of neighbours", 0.2),
            above("column width / σ⁻", 0.5, size=True),
            below("column width / σ⁻", 3, size=True),
        ],
        _SAME_EYES,
        figure=4,
        plots=["map"],
    ),
    Claim(
        "The ipsilateral eye inherits the orientation map that the contralateral eye began.",
        [
            above("ipsilateral map, against the first", 0.3),
            above("binocular map, against the first", 0.5, size=True),
        ],
        developed_with("independent eyes throughout", *_STAGE, None, {"eye_correlation": 0}),
        figure=4,
        plots=["orientation"],
        also=["orientation index"],
        note="This needs the two eyes' noise to be correlated, wholly at first and then in part.",
    ),
)
def ocular_dominance(subject: Subject) -> Measurement:
    """Ocularity is (ipsi − contra) / (ipsi + contra) of weight. Maps agree by mean cos 2Δθ."""
    model, first = subject.snapshot("binocular"), subject.snapshot("subplate")
    ocularity = weights.ocularity(model, SUBPLATE)
    maps = {
        "before": weights.orientations(first, SUBPLATE),
        "both eyes": weights.orientations(model, SUBPLATE),
        "ipsilateral eye": weights.orientations(model, SUBPLATE, eye=1),
    }
    values = {
        _INDEX: ocularity.abs().nanmedian(),
        "ipsilateral share": (known(ocularity) > 0).float().mean(),
        "correlation of neighbours": neighbour_correlation(ocularity),
        "column width / σ⁻": analysis.wavelength(ocularity)
        / 2
        / model.params.subplate.surround_sigma,
        "ipsilateral map, against the first": weights.agreement(
            maps["ipsilateral eye"], maps["before"]
        ),
        "binocular map, against the first": weights.agreement(maps["both eyes"], maps["before"]),
        "orientation index": weights.orientation_index(model, SUBPLATE),
    }
    shares = Curve(
        "cells", torch.linspace(-0.9, 0.9, 10), ocularity.histc(10, -1, 1) / ocularity.numel()
    )
    plots: dict[str, Exhibit] = {
        "histogram": Plot("ocularity; ipsilateral is 1", "share of cells", [shares]),
        "map": eye_panels({"ipsilateral eye white": ocularity}),
        "orientation": orientation_panels(maps),
    }
    return Measurement(values, plots, example(subject, "binocular"))
