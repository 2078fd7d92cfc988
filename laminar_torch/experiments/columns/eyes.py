"""Fig. 4: ocular dominance in the subplate."""

from typing import Any

import torch

from laminar_torch import analysis
from laminar_torch.experiments.claims import Claim, above, near
from laminar_torch.experiments.columns import weights
from laminar_torch.experiments.columns.paper import (
    PAPER,
    PUBLISHED,
    SEGREGATED,
    SUBPLATE,
    branch,
    developed_with,
    example,
    eye_panels,
    orientation_panels,
)
from laminar_torch.experiments.controls import Sham, sham
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.measures import known, ratio
from laminar_torch.experiments.subject import Subject

_STAGE = "subplate", "binocular"
_CLOSED = {"right_eye": 0}
_SAME_EYES = developed_with("the same noise in both eyes", *_STAGE, None, {"eye_correlation": 1})
_INDEX, _INHERITED = "median |ocularity|", "ipsilateral map, against the first"


def _orientation_maps(subject: Subject, model: Any) -> dict[str, analysis.OrientationMap]:
    return {
        "before": weights.orientations(subject.snapshot("subplate"), SUBPLATE),
        "both eyes": weights.orientations(model, SUBPLATE),
        "ipsilateral eye": weights.orientations(model, SUBPLATE, eye=1),
    }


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
        developed_with("the ipsilateral eye closed", *_STAGE, None, _CLOSED),
        figure=4,
        plots=["map"],
        also=["orientation index", _INHERITED],
    ),
)
def ocular_dominance(subject: Subject) -> Measurement:
    """Ocularity is (ipsi − contra) / (ipsi + contra) of weight. Maps agree by mean cos 2Δθ."""
    model = subject.snapshot("binocular")
    ocularity, maps = weights.ocularity(model, SUBPLATE), _orientation_maps(subject, model)
    values = {
        _INDEX: ocularity.abs().nanmedian(),
        "ipsilateral share": (known(ocularity) > 0).float().mean(),
        _INHERITED: weights.agreement(maps["ipsilateral eye"], maps["before"]),
        "orientation index": weights.orientation_index(model, SUBPLATE),
    }
    shares = Curve(
        "cells",
        torch.linspace(-0.9, 0.9, 10),
        known(ocularity).histc(10, -1, 1) / len(known(ocularity)),
    )
    plots: dict[str, Exhibit] = {
        "histogram": Plot("ocularity; ipsilateral is 1", "share of cells", [shares]),
        "map": eye_panels({"ipsilateral eye white": ocularity}),
        "orientation": orientation_panels(maps),
    }
    return Measurement(values, plots, example(subject, "binocular"))


WIDER = 1.5


@PAPER.experiment(
    Claim(
        "The columns' width follows the reach of the local excitation and inhibition.",
        [
            above("width, wider reach / usual", 1.1),
            above(_INDEX, SEGREGATED),
            near("width, wider reach / usual", WIDER),
        ],
        sham("the usual reach again, on other images"),
        figure=4,
        also=["usual width / σ⁻"],
        note="With a reach 1.5 times as wide, the pattern widens in proportion, but its cells stay "
        "binocular, so it has no columns.",
    )
)
def column_width(subject: Subject) -> Measurement:
    """The second eye arrives again, with the subplate's centre and surround 1.5 times as wide."""
    usual, sheet = subject.snapshot("binocular"), subject.model.params.subplate
    keys = () if isinstance(subject, Sham) else ("centre_sigma", "surround_sigma")
    wider = subject.regrown(
        after=_STAGE[0],
        until=_STAGE[1],
        parameters={f"subplate.{key}": WIDER * getattr(sheet, key) for key in keys},
        seed=subject.developed()[0].seed + 1000,
    ).model
    maps = {
        "usual": weights.ocularity(usual, SUBPLATE),
        "wider reach": weights.ocularity(wider, SUBPLATE),
    }
    widths = [analysis.wavelength(each) / 2 for each in maps.values()]
    values = {
        "width, wider reach / usual": ratio(widths[1], widths[0]),
        "usual width / σ⁻": widths[0] / sheet.surround_sigma,
        _INDEX: min(each.abs().nanmedian() for each in maps.values()),
    }
    return Measurement(values, {"maps": eye_panels(maps)})


@PAPER.experiment(
    Claim(
        "The ipsilateral eye inherits the orientation map that the contralateral eye began.",
        [above(_INHERITED, 0.3), above("binocular map, against the first", 0.5, size=True)],
        sham("the ipsilateral eye closed"),
        figure=4,
        note="With noise independent of the first eye's, the second eye's map is unrelated to the "
        "first. The default preset correlates the two eyes.",
    )
)
def second_eye(subject: Subject) -> Measurement:
    """It arrives again, with noise independent of the first eye's, as the paper has it."""
    shown = _CLOSED if isinstance(subject, Sham) else {"eye_correlation": 0}
    maps = _orientation_maps(subject, branch(subject, *_STAGE, None, shown).subject.model)
    values = {
        _INHERITED: weights.agreement(maps["ipsilateral eye"], maps["before"]),
        "binocular map, against the first": weights.agreement(maps["both eyes"], maps["before"]),
    }
    return Measurement(values, {"orientation": orientation_panels(maps)})
