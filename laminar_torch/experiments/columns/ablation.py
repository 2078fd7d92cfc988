"""Fig. 5, 6 and the text: layer 4 on its own, under changed BDNF, excitation and inhibition."""

from typing import Any

from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.columns import weights
from laminar_torch.experiments.columns.paper import (
    LAYER4,
    NO_SUBPLATE,
    NOT_ABLATED,
    PAPER,
    PUBLISHED,
    SEGREGATED,
    SUBPLATE,
    TUNED,
    Branch,
    branch,
    eye_panels,
    field_panels,
    training_images,
)
from laminar_torch.experiments.columns.teaching import ANGLES, EYES, compared
from laminar_torch.experiments.controls import sham
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import Subject

EXCITATION, INHIBITION = 2, 8
NORMAL_BDNF = sham("BDNF left at its normal level", "bdnf.level")
BALANCED = sham("both left in balance", "layer4.excitation", "layer4.inhibition")


def _alone(subject: Subject, changes: dict[str, Any]) -> Branch:
    """Layer 4 from random weights, with no subplate, at the pace of its ingrowth throughout."""
    ingrowth = subject.developed()[0].stage.phase("layer4_ingrowth").parameters
    pace = {"learning.pace.layer4": ingrowth.get("learning.pace.layer4", 1)}
    return branch(subject, "binocular", "layer4", NO_SUBPLATE | pace | changes)


@PAPER.experiment(
    Claim(
        "Without the subplate, normal BDNF lets layer 4 form maps, unrelated to the subplate's.",
        [
            below(EYES, 0.3),
            above("median |ocularity|", SEGREGATED),
            below(ANGLES, 0.3),
            above("orientation index", TUNED, size=True),
        ],
        NOT_ABLATED,
        figure=5,
    )
)
def ablation(subject: Subject) -> Measurement:
    """The subplate is removed as layer 4 arrives, which starts from random weights."""
    model = _alone(subject, {}).subject.model
    values, plots = compared(model, {"subplate": SUBPLATE, "layer 4": LAYER4})
    values["median |ocularity|"] = weights.ocularity(model, LAYER4).abs().nanmedian()
    values["orientation index"] = weights.orientation_index(model, LAYER4)
    return Measurement(values, plots)


def _under_bdnf(grown: Branch) -> dict[str, float]:
    model, course = grown.subject.model, list(grown.course.values())
    return {
        "|ocularity|": float(weights.ocularity(model, LAYER4).abs().nanmedian()),
        "orientation index": weights.orientation_index(model, LAYER4),
        "r with the first weights": weights.correlation(course[0], course[-1]),
        "r over the last quarter": weights.correlation(course[len(course) * 3 // 4], course[-1]),
    }


def _both_readings(measure: str, *levels: float) -> list[str]:
    return [
        f"{measure}, J = {level:g}{kind}" for level in levels for kind in ("", ", other reading")
    ]


@PAPER.experiment(
    Claim(
        "With a tenth of the BDNF, layer 4 forms no eye columns, and its fields are less oriented.",
        [
            below("|ocularity|, J = 0.1", SEGREGATED),
            above("|ocularity|, J = 1", SEGREGATED),
            below("orientation index, J = 0.1 / J = 1", 0.75),
        ],
        NORMAL_BDNF,
        figure=5,
        plots=["eyes", "fields"],
        also=_both_readings("|ocularity|", 0.1),
        note="Here the weights fail to refine, as the text says. Fig. 6 calls them unstable.",
    ),
    Claim(
        "With half the BDNF, fields refine, but are not well oriented and form no eye columns.",
        [
            below("|ocularity|, J = 0.5", SEGREGATED),
            above("|ocularity|, J = 1", SEGREGATED),
            below("r with the first weights, J = 0.5", 0.5),
            below("orientation index, J = 0.5 / J = 1", 0.75),
        ],
        NORMAL_BDNF,
        figure=5,
        plots=["eyes", "fields"],
        also=_both_readings("|ocularity|", 0.5),
        note="Half the gain leaves layer 4 too quiet to learn. Read as 1 / J, fields refine, but "
        "eye columns form too.",
    ),
    Claim(
        "Weights are most stable at normal BDNF, less so at half, and very unstable at a tenth.",
        [above("stability, J = 1 over J = 0.5", 0), above("stability, J = 0.5 over J = 0.1", 0)],
        NORMAL_BDNF,
        figure=6,
        plots=["stability", "stability_other_reading"],
        also=[
            "r over the last quarter, J = 1",
            *_both_readings("r over the last quarter", 0.5, 0.1),
        ],
        note="Less gain can only freeze the weights. Read as 1 / J, less BDNF does unsettle them.",
    ),
    Claim(
        "With half as much BDNF again, weights hardly leave their first values.",
        [
            above("r with the first weights, J = 1.5", 0.7),
            below("r with the first weights, J = 1", 0.5),
        ],
        NORMAL_BDNF,
        figure=6,
        plots=["stability", "stability_other_reading"],
        also=_both_readings("r with the first weights", 1.5),
        note="More gain speeds learning. Read as 1 / J, the claim holds.",
    ),
)
def bdnf(subject: Subject) -> Measurement:
    """Layer 4 develops alone at each level J. Verdicts rest on the model's `bdnf.reading`; the
    other reading, which turns J into 1 / J, is listed beside it.
    """
    values: dict[str, float] = {}
    plots: dict[str, Exhibit] = {}
    for kind, power in (("", 1), (", other reading", -1)):
        curves, models = [], {}
        for level in PUBLISHED["bdnf"]["levels"]:
            grown, label = _alone(subject, {"bdnf.level": level**power}), f"J = {level:g}"
            values |= {f"{name}, {label}{kind}": v for name, v in _under_bdnf(grown).items()}
            *_, last = grown.course.values()
            course = [weights.correlation(each, last) for each in grown.course.values()]
            curves.append(Curve(label, list(grown.course), course))
            models[label] = grown.subject.model
        plots["stability_other_reading" if kind else "stability"] = Plot(
            f"images{kind}", "r with the last weights", curves
        )
        if not kind:
            plots["eyes"] = eye_panels({k: weights.ocularity(m, LAYER4) for k, m in models.items()})
            plots["fields"] = field_panels({k: (m, LAYER4) for k, m in models.items()}, 6)
    for higher, lower in (("J = 1", "J = 0.5"), ("J = 0.5", "J = 0.1")):
        stable, index = (f"{name}, " for name in ("r over the last quarter", "orientation index"))
        values[f"stability, {higher} over {lower}"] = (
            values[stable + higher] - values[stable + lower]
        )
        values[f"{index}{lower} / J = 1"] = ratio(values[index + lower], values[f"{index}J = 1"])
    return Measurement(values, plots)


@PAPER.experiment(
    Claim(
        "More excitation alone enlarges the fields, and makes cells less selective.",
        [
            above("field area, excited / normal", 1.1),
            below("orientation index, excited / normal", 0.9),
        ],
        BALANCED,
    ),
    Claim(
        "Much more inhibition alone silences cells, and leaves their fields more random.",
        [below("output, inhibited / normal", 0.5), below("smoothness, inhibited / normal", 0.75)],
        BALANCED,
    ),
)
def balance(subject: Subject) -> Measurement:
    """Layer 4 develops alone, with twice the excitation, or eight times the inhibition."""
    changes = {"normal": {}, "excited": {"layer4.excitation": EXCITATION}}
    changes["inhibited"] = {"layer4.inhibition": INHIBITION}
    models = {name: _alone(subject, each).subject.model for name, each in changes.items()}
    images = training_images(subject, "layer4", 200)
    measures: dict[str, Any] = {
        "field area": lambda model: weights.field_area(model, LAYER4),
        "orientation index": lambda model: weights.orientation_index(model, LAYER4),
        "smoothness": lambda model: weights.smoothness(model, LAYER4),
        "output": lambda model: model(images).output[:, 1].mean(),
    }
    values = {
        f"{name}, {kind} / normal": ratio(measure(models[kind]), measure(models["normal"]))
        for name, measure in measures.items()
        for kind in ("excited", "inhibited")
    }
    return Measurement(
        values, {"fields": field_panels({k: (m, LAYER4) for k, m in models.items()})}
    )
