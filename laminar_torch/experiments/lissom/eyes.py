"""Fig. 4 and 5: columns of eye preference."""

import dataclasses
from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from laminar_torch import analysis, stimuli
from laminar_torch.analysis import map_pictures
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import replaced
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Panels, Plot
from laminar_torch.experiments.lissom.paper import (
    CONTROL_IMAGES,
    NO_NEIGHBOURS,
    PAPER,
    PUBLISHED,
    UNLEARNED_INHIBITION,
    retina_size,
    with_fixed_laterals,
)
from laminar_torch.experiments.lissom.weights import distant_inhibition, eye_preference
from laminar_torch.experiments.measures import known, neighbour_correlation, ratio
from laminar_torch.experiments.subject import NotRun, Subject
from laminar_torch.lab.wiring import weight_share

# A cell is monocular if one eye has three quarters of its afferent weight.
MONOCULAR = 0.5
SAME_IMAGES = replaced(
    f"developed on {CONTROL_IMAGES:,} images that are the same in both eyes",
    lambda subject: subject.regrown(stimulus={"spread": 0.0}, images=CONTROL_IMAGES),
)


def _dominance(model: Any) -> Tensor:
    if model.params.eyes != 2:
        raise NotRun("this needs a model with two eyes; use one from stage=lissom_ocular")
    return eye_preference(model)


def _own_eye(model: Any, dominance: Tensor, chosen: Tensor) -> float:
    """The share of distant inhibition that comes from the cell's own eye, over that if flat."""
    inputs = distant_inhibition(model, dominance, chosen)
    return ratio(*weight_share(inputs, lambda each: each.values * each.own > 0))


def _eye_stimuli(model: Any, spread: float) -> dict[str, Tensor]:
    height, width = retina_size(model)
    pair = stimuli.Spots(height=height, width=width, count=2, eyes=2, spread=spread)(0, 1)
    return {f"left, c = {spread:g}": pair[:1], f"right, c = {spread:g}": pair[1:]}


def _histogram(label: str, dominance: Tensor) -> Curve:
    counts = known(analysis.central(dominance)).histc(10, -1, 1)
    return Curve(label, torch.linspace(-0.9, 0.9, 10), counts / counts.sum())


@PAPER.experiment(
    Claim(
        "Under strabismus most cells become monocular, with binocular ones between.",
        [
            above("monocular share", 0.25),
            above("monocular share", 0.5, size=True),
            above("binocular share", 0),
        ],
        SAME_IMAGES,
        figure=4,
        plots=["fields", "histogram"],
    ),
    Claim(
        "Alternating patches of ocular dominance cover the map.",
        [above("neighbour correlation", 0.5), above("monocular share of the rarer eye", 0.1)],
        NO_NEIGHBOURS,
        figure=5,
        plots=["map"],
    ),
    Claim(
        "A monocular cell's lateral connections mostly link areas of its own eye.",
        [above("own-eye share / flat, monocular", 1.15)],
        UNLEARNED_INHIBITION,
        figure=5,
        plots=["map"],
    ),
    Claim(
        "A binocular cell's come from both eyes' areas.",
        [
            above("own-eye share, monocular / binocular", 1.15),
            below("own-eye share / flat, binocular", 1.15),
        ],
        UNLEARNED_INHIBITION,
        figure=5,
        plots=["map"],
        note="They are less specific than a monocular cell's, but lean to the stronger eye.",
    ),
    checkpoint="lissom_ocular",
)
def strabismus(subject: Subject) -> Measurement:
    """Dominance is (L − R) / (L + R) of weight: monocular above 0.5, binocular below 0.15."""
    model, dominance = subject.model, _dominance(subject.model)
    inner, strength = analysis.central(dominance), dominance.abs()
    shares = [(way * known(inner) > MONOCULAR).float().mean() for way in (1, -1)]
    values = {
        "monocular share": sum(shares),
        "monocular share of the rarer eye": min(shares),
        "binocular share": (known(inner).abs() < 0.15).float().mean(),
        "neighbour correlation": neighbour_correlation(inner),
        "own-eye share / flat, monocular": _own_eye(model, dominance, strength > MONOCULAR),
        "own-eye share / flat, binocular": _own_eye(model, dominance, strength < 0.15),
    }
    values["own-eye share, monocular / binocular"] = ratio(
        *(values[f"own-eye share / flat, {kind}"] for kind in ("monocular", "binocular"))
    )
    eyes = torch.stack([0.5 + dominance / 2, torch.full_like(dominance, 0.5), 0.5 - dominance / 2])
    pictures = {"left eye white": map_pictures.grey_picture(dominance, -1, 1)}
    middle = torch.zeros_like(dominance, dtype=torch.bool)
    analysis.central(middle, 0.3).fill_(True)
    for name, score in (("monocular", dominance), ("binocular", -strength)):
        cell = divmod(
            int(score.masked_fill(~middle | score.isnan(), -2).argmax()), dominance.shape[1]
        )
        pictures[f"{name} cell; left eye orange"] = map_pictures.connections_picture(
            model.inhibitory, cell, eyes
        )
    plots: dict[str, Exhibit] = {
        "fields": Panels(
            "colour", {"left and right weights": map_pictures.fields_picture(model.afferent)}
        ),
        "histogram": Plot("ocular dominance", "share of cells", [_histogram("model", dominance)]),
        "map": Panels("colour", pictures),
    }
    return Measurement(values, plots, _eye_stimuli(model, PUBLISHED["eyes"]["strabismic"]))


def _stripe_width(dominance: Tensor) -> float:
    """The mean run of one eye along rows and columns."""
    inner = analysis.central(dominance)
    left = (inner > 0).float().masked_fill(inner.isnan(), torch.nan)
    return ratio(2, left.diff(dim=0).abs().nanmean() + left.diff(dim=1).abs().nanmean())


NORMAL = {"spread": PUBLISHED["eyes"]["normal"]}
_NORMAL_TWINS: WeakKeyDictionary[Subject, Any] = WeakKeyDictionary()


def _normal_twin(subject: Subject) -> Any:
    if subject not in _NORMAL_TWINS:
        _NORMAL_TWINS[subject] = subject.regrown(stimulus=NORMAL).model
    return _NORMAL_TWINS[subject]


def _also_normal(subject: Subject) -> Subject:
    other = subject.regrown(stimulus=NORMAL, seed=subject.seed + 1000)
    _NORMAL_TWINS[other] = _normal_twin(subject)
    return other


def _twin_with_random_inhibition(subject: Subject) -> Subject:
    same = dataclasses.replace(subject)
    _NORMAL_TWINS[same] = with_fixed_laterals(_normal_twin(subject), {"inhibitory": None})
    return same


ALSO_NORMAL = replaced("another normal seed in place of the strabismic model", _also_normal)


@PAPER.experiment(
    Claim(
        "With normal vision, few cells have an extreme eye preference.",
        [
            above("monocular share, strabismic − normal", 0.15),
            below("monocular share, normal", 0.25),
        ],
        ALSO_NORMAL,
        figure=5,
        plots=["histogram"],
    ),
    Claim(
        "With normal vision, the stripes are narrower.",
        [above("stripe width, strabismic / normal", 1.1)],
        ALSO_NORMAL,
        figure=5,
        plots=["maps"],
        note="They are only about a tenth narrower, which is the bound.",
    ),
    Claim(
        "Even then, the most monocular cells link areas of their own eye.",
        [above("own-eye share / flat, most monocular 5%", 1.15)],
        replaced(UNLEARNED_INHIBITION.text, _twin_with_random_inhibition),
        figure=5,
        plots=["maps"],
    ),
    checkpoint="lissom_ocular",
)
def normal_vision(subject: Subject) -> Measurement:
    """The same stage and seed, developed again with the eyes' spots at most 0.4 retinas apart."""
    strabismic, normal_model = _dominance(subject.model), _normal_twin(subject)
    normal = _dominance(normal_model)
    shares = [
        (known(analysis.central(each)).abs() > MONOCULAR).float().mean()
        for each in (strabismic, normal)
    ]
    strongest = normal.abs() >= analysis.central(normal).abs().nanquantile(0.95)
    values = {
        "monocular share, normal": shares[1],
        "monocular share, strabismic − normal": shares[0] - shares[1],
        "stripe width, strabismic / normal": ratio(
            _stripe_width(strabismic), _stripe_width(normal)
        ),
        "own-eye share / flat, most monocular 5%": _own_eye(normal_model, normal, strongest),
    }
    maps = {"strabismic": strabismic, "normal": normal}
    plots: dict[str, Exhibit] = {
        "histogram": Plot(
            "ocular dominance", "share of cells", [_histogram(*each) for each in maps.items()]
        ),
        "maps": Panels(
            "colour", {name: map_pictures.grey_picture(each, -1, 1) for name, each in maps.items()}
        ),
    }
    return Measurement(values, plots, _eye_stimuli(subject.model, PUBLISHED["eyes"]["normal"]))
