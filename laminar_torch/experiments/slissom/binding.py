"""Fig. 16 and the text: objects fire together within, and in turn between."""

import dataclasses
from typing import Any

import numpy as np

from laminar_torch import analysis
from laminar_torch.experiments.claims import Check, Claim, above, below
from laminar_torch.experiments.controls import cut, replaced
from laminar_torch.experiments.exhibits import Curve, Measurement, Plot
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.slissom.paper import (
    BETWEEN,
    PAPER,
    SCENES,
    STEPS,
    UNLEARNED,
    WITHIN,
    Box,
    Shown,
    examples,
    layouts,
    scores,
    show,
    spike_plots,
)
from laminar_torch.experiments.subject import Subject

SEGMENTED, LABELLED = "share of scenes segmented", "share of scenes labelled right"
NO_INHIBITION = cut("inhibitory", text="lateral inhibition cut")
NO_EXCITATION = cut("excitatory", text="lateral excitation cut")
_WINDOW = 30


def _at_rate(model: Any, rate: float) -> Any:
    return model.with_parameters({"inhibitory.scene_rate": rate})


FROZEN = replaced(
    "inhibition frozen during the scene",
    lambda subject: dataclasses.replace(subject, model=_at_rate(subject.model, 0)),
)


def _unlearned_inhibition(subject: Subject) -> Subject:
    model = _at_rate(subject.model, 0)
    model.inhibitory.weight.copy_(subject.regrown(learns=False).model.inhibitory.weight)
    return dataclasses.replace(subject, model=model)


FIXED_AND_RANDOM = replaced("the first, random inhibition, frozen", _unlearned_inhibition)
BOUND, APART = above("within", WITHIN), below("between", BETWEEN)


def _labelled_right(model: Any, shown: Shown) -> float:
    """The share of scenes in which `analysis.segment` gives each object one label of its own."""
    right = 0
    for objects in shown.objects:
        labels = analysis.segment(model, objects.any(0)[None].to(model.like)).labels
        found = [set(labels[each].tolist()) for each in objects]
        right += all(len(each) == 1 for each in found) and len(set().union(*found) - {0}) == len(
            found
        )
    return right / len(shown.objects)


def _measured(subject: Subject, scenes: list[list[Box]]) -> Measurement:
    shown = show(subject.model, scenes)
    values = scores(shown) | {LABELLED: _labelled_right(subject.model, shown)}
    return Measurement(values, spike_plots(shown), examples(shown))


def _rotation(text: str, control: Any = NO_INHIBITION, by: Check = APART, **more: Any) -> Claim:
    usual: dict[str, Any] = {"figure": 16, "plots": ["activity"], "also": [LABELLED]}
    checks = dict.fromkeys(
        [by, BOUND, APART, below("between, worst pair", 0), above(SEGMENTED, 0.9, size=True)]
    )
    return Claim(text, list(checks), control, **usual | more)


@PAPER.experiment(_rotation("Two objects each fire together, and alternate."))
def two_objects(subject: Subject) -> Measurement:
    """20 scenes of 500 steps, less the first 100. Within is the mean correlation of two cells of
    one object's area; between is that of two areas' spike counts, as a mean over pairs, and
    for each scene's most correlated pair.
    """
    return _measured(subject, layouts(subject, [3, 3]))


@PAPER.experiment(
    _rotation(
        "With three objects, activity rotates between them.",
        plots=["activity", "raster"],
    ),
    _rotation(
        "That needs the lateral excitation, which binds each object.",
        NO_EXCITATION,
        BOUND,
        note="Without it the objects merge, but each is still bound loosely by its common input.",
    ),
    _rotation(
        "It needs the self-organized map.",
        UNLEARNED,
        figure=None,
    ),
    _rotation(
        "It needs inhibition to adapt during the scene.",
        FIXED_AND_RANDOM,
        figure=None,
        note="Frozen random inhibition segments most scenes too.",
    ),
    Claim(
        "Only a 5×5 area over each object responds.",
        [below("share of spikes outside the areas", 0.01)],
        UNLEARNED,
        figure=16,
        plots=[],
        note="Some spikes lie outside it, where the chapter has none.",
    ),
)
def three_objects(subject: Subject) -> Measurement:
    """As for two objects."""
    return _measured(subject, layouts(subject, [3, 3, 3]))


@PAPER.experiment(
    _rotation(
        "So it does with four objects.",
        note="In about a third of the scenes, two of the four overlap in time.",
    )
)
def four_objects(subject: Subject) -> Measurement:
    """As for two objects."""
    return _measured(subject, layouts(subject, [3, 3, 3, 3]))


@PAPER.experiment(
    Claim(
        "The areas fire together at first, and quickly fall apart.",
        [below("steps until apart", 100), above("between, first window", 0)],
        NO_INHIBITION,
        figure=16,
        note="The raster shows it. But a cycle lasts about 65 steps, so a window of 30 holds no "
        "rise and fall to correlate.",
    )
)
def onset(subject: Subject) -> Measurement:
    """The mean over three-object scenes of `between`, in windows of 30 steps. Areas that never
    fall apart count as 250, the last step that is looked at.
    """
    shown = show(subject.model, layouts(subject, [3, 3, 3]))
    activities, starts = [shown.activity(i) for i in range(SCENES)], range(0, STEPS // 2, 5)
    course = [np.mean([analysis.synchrony(a[t : t + _WINDOW]) for a in activities]) for t in starts]
    apart = next(
        (t for t, value in zip(starts, course, strict=True) if value < BETWEEN), starts.stop
    )
    plot = Plot(
        "start of the window", "between", [Curve("mean", starts, course)], threshold=BETWEEN
    )
    values = {"between, first window": course[0], "steps until apart": apart}
    return Measurement(values, {"course": plot})


@PAPER.experiment(
    Claim(
        "Segmentation needs that adaptation to be fast.",
        [above("segmented, as set", 0.9), below("segmented, at 0.001", 0.5)],
        FROZEN,
    ),
    Claim(
        "That adaptation is what makes an area oscillate.",
        [below("within, frozen / as set", 0.5)],
        FROZEN,
        note="Areas oscillate without it, through their thresholds. They only fail to take turns.",
    ),
)
def adaptation(subject: Subject) -> Measurement:
    """Three objects, under each inhibitory learning rate during the scene."""
    model, scenes = subject.model, layouts(subject, [3, 3, 3])
    rates = {"0": 0, "0.0001": 1e-4, "0.001": 1e-3, "as set": model.params.inhibitory.scene_rate}
    found = {name: scores(show(_at_rate(model, rate), scenes)) for name, rate in rates.items()}
    values = {
        "segmented, as set": found["as set"][SEGMENTED],
        "segmented, at 0.001": found["0.001"][SEGMENTED],
        "within, frozen / as set": ratio(found["0"]["within"], found["as set"]["within"]),
    }
    curves = [
        Curve(k, list(found), [each[k] for each in found.values()])
        for k in ("within", "between", SEGMENTED)
    ]
    return Measurement(values, {"rates": Plot("learning rate", "score", curves)})


@PAPER.experiment(
    _rotation(
        "Ours: objects of unequal size are segmented too.",
        figure=None,
        note="They take turns, but the large square often fires as a travelling wave.",
    )
)
def unequal_objects(subject: Subject) -> Measurement:
    """A 2×2 and a 4×4 square, three receptors apart or more."""
    return _measured(subject, layouts(subject, [2, 4]))


@PAPER.experiment(
    _rotation(
        "Ours: two objects that touch are told apart.",
        figure=None,
        note="The two ends mostly take turns, but nothing in the input marks their border.",
    )
)
def touching_objects(subject: Subject) -> Measurement:
    """Two 3×3 squares side by side, sharing one to three receptors of an edge."""
    last = subject.model.params.size - 3
    scenes = []
    for i, ((y, x, *_),) in enumerate(layouts(subject, [3])):
        y, x = min(y, last - 2), min(x, last - 3)
        scenes.append([(y, x, 3, 3), (y + i % 3, x + 3, 3, 3)])
    return _measured(subject, scenes)
