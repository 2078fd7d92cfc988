"""Fig. 8 and 13: what learned inhibition does to a response."""

import dataclasses
import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch import analysis, stimuli
from laminar_torch.analysis.map_layout import turn
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import cut, replaced
from laminar_torch.experiments.exhibits import Curve, Measurement, Plot
from laminar_torch.experiments.lissom.paper import (
    PAPER,
    PUBLISHED,
    UNLEARNED_INHIBITION,
    bars,
    respond,
    retina_size,
    with_fixed_laterals,
)
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import Subject

CONTRASTS = (0.6, 0.7, 0.8, 0.9, 1.0)


def _kurtosis(activity: Tensor) -> float:
    """The median excess kurtosis of the responses that are not silent."""
    deviation = activity.flatten(1) - activity.flatten(1).mean(1, keepdim=True)
    return float(((deviation**4).mean(1) / (deviation**2).mean(1) ** 2 - 3).nanmedian())


def _first_widths(model: Any) -> dict[str, float | None]:
    params = model.params
    widths = {
        "excitatory": params.excitatory.initial_width,
        "inhibitory": params.inhibitory.initial_width,
    }
    return {name: params.scale * (width or 100) for name, width in widths.items()}


@PAPER.experiment(
    Claim(
        "Self-organized lateral interactions give a much sparser code than none do.",
        [above("learned / none", 1.5)],
        cut("excitatory", "inhibitory", text="lateral connections cut"),
        figure=8,
    ),
    Claim(
        "Fixed random or Gaussian lateral weights do not.",
        [
            above(f"learned / {each}", 1.5)
            for each in ("random", "Gaussian", "Gaussian of equal width")
        ],
        UNLEARNED_INHIBITION,
        figure=8,
        note="A Gaussian as narrow as the learned inhibition does about as well as learning.",
    ),
    Claim(
        "The advantage grows with contrast.",
        [
            above("advantage at 1.0 / at 0.6", 1.2),
            above("difference at 1.0 − at 0.6", 0, size=True),
        ],
        UNLEARNED_INHIBITION,
        figure=8,
        note="It grows as much with random inhibition, and only as a ratio.",
    ),
)
def sparse_coding(subject: Subject) -> Measurement:
    """Kurtosis of the response to 40 images of two bars, under each kind of lateral weights.

    The chapter does not give its Gaussian. One is that of the first weights, and the other is as
    wide as the learned inhibition.
    """
    model = subject.model
    images = bars(model, 2).batch(10_000 + subject.seed, range(40))
    row = model.params.cortex_shape[0] // 2
    dy, dx = model.inhibitory.offsets(slice(row, row + 1))
    width = float(
        (model.inhibitory.weight[row].cpu() * (dy**2 + dx**2)[0]).sum((1, 2, 3)).median() ** 0.5
    )
    networks = {
        "learned": (model, None),
        "none": (model, 0),
        "random": (with_fixed_laterals(model, {"excitatory": None, "inhibitory": None}), None),
        "Gaussian": (with_fixed_laterals(model, _first_widths(model)), None),
        "Gaussian of equal width": (with_fixed_laterals(model, {"inhibitory": width or 1}), None),
    }
    kurtosis = {
        name: [_kurtosis(respond(each, contrast * images, steps=steps)) for contrast in CONTRASTS]
        for name, (each, steps) in networks.items()
    }
    learned, none = np.array(kurtosis["learned"]), np.array(kurtosis["none"])
    values = {f"learned / {name}": ratio(learned[-1], each[-1]) for name, each in kurtosis.items()}
    values["advantage at 1.0 / at 0.6"] = ratio(learned[-1] * none[0], learned[0] * none[-1])
    values["difference at 1.0 − at 0.6"] = float((learned - none)[-1] - (learned - none)[0])
    curves = [
        Curve(name, CONTRASTS, np.log10(np.maximum(each, 0.1))) for name, each in kurtosis.items()
    ]
    plot = Plot("contrast", "log₁₀ of kurtosis", curves)
    return Measurement(values, {"kurtosis": plot}, {"two bars": images[0], "two more": images[1]})


TILT = PUBLISHED["tilt"]
OFFSETS = torch.arange(5, 90, 5)


def _only_afferents_adapt(subject: Subject) -> Subject:
    frozen = subject.model.with_parameters({"inhibitory.rate": 0, "excitatory.rate": 0})
    return dataclasses.replace(subject, model=frozen)


ONLY_AFFERENTS = replaced("only the afferent weights adapt", _only_afferents_adapt)


def _perceived(model: Any, tests: list[Tensor], preference: Tensor) -> Tensor:
    return (respond(model, tests) * torch.exp(2j * preference.nan_to_num())).sum((1, 2)).angle() / 2


@PAPER.experiment(
    Claim(
        "After adapting to a line, lines up to 35° from it seem tilted away: the direct effect.",
        [
            above("mean shift at 5–35°, degrees", 0.1),
            above("least shift at 5–35°, degrees", 0, size=True),
        ],
        ONLY_AFFERENTS,
        figure=13,
    ),
    Claim(
        "Lines 45° to 90° from it seem tilted towards it: the indirect effect.",
        [below("mean shift at 45–85°, degrees", -0.02)],
        ONLY_AFFERENTS,
        figure=13,
    ),
    Claim(
        "The aftereffect grows with adaptation.",
        [
            above("direct effect, full − quarter time", 0),
            above("mean shift at 5–35°, degrees", 0.1),
            above("direct effect, full / quarter time", 1.5),
        ],
        ONLY_AFFERENTS,
        figure=13,
    ),
)
def tilt_aftereffect(subject: Subject) -> Measurement:
    """128 steps on a vertical bar at the chapter's rate, averaged over both sides and 25 places.

    The perceived angle is the activity-weighted vector mean of the cells' earlier preferences.
    """
    model, size = subject.model, retina_size(subject.model)
    preference = analysis.orientation_map(model).preference
    rates = {name: TILT["rate"] * (rate > 0) for name, rate in model.learning_rates().items()}
    angles, shifts = torch.cat([OFFSETS, -OFFSETS]).deg2rad().tolist(), []
    for dy, dx in np.ndindex(5, 5):
        place = (size[0] - 1) / 2 + 1.5 * (dy - 2), (size[1] - 1) / 2 + 1.5 * (dx - 2)
        adaptor, tests = (
            stimuli.spot(size, centre=place),
            [stimuli.spot(size, angle=a, centre=place) for a in angles],
        )
        before, quarter = _perceived(model, tests, preference), TILT["iterations"] // 4
        early = model.adapted([adaptor.to(model.like)] * quarter, rates)
        late = early.adapted([adaptor.to(model.like)] * 3 * quarter, rates)
        moved = torch.stack(
            [turn(_perceived(each, tests, preference) - before) for each in (early, late)]
        )
        shifts.append((moved[:, : len(OFFSETS)] - moved[:, len(OFFSETS) :]) / 2)
    early_shift, shift = torch.stack(shifts).mean(0) * 180 / math.pi
    direct, indirect = TILT["direct"][1] >= OFFSETS, TILT["indirect"][0] <= OFFSETS
    values = {
        "mean shift at 5–35°, degrees": shift[direct].mean(),
        "least shift at 5–35°, degrees": shift[direct].min(),
        "mean shift at 45–85°, degrees": shift[indirect].mean(),
        "direct effect, full − quarter time": (shift - early_shift)[direct].mean(),
        "direct effect, full / quarter time": ratio(
            shift[direct].mean(), early_shift[direct].mean()
        ),
    }
    curves = [Curve("128 steps", OFFSETS, shift), Curve("32 steps", OFFSETS, early_shift)]
    plot = Plot("degrees from the adaptor", "shift away from it, degrees", curves, threshold=0)
    shown = {"adaptor": stimuli.spot(size), "a test": stimuli.spot(size, angle=math.radians(15))}
    return Measurement(values, {"shift": plot}, shown)
