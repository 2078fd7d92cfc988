"""Fig. 4 and the text: layers 4 and 6 learn the subplate's maps, and keep them."""

from typing import Any

from laminar_torch.experiments.claims import Check, Claim, above, near
from laminar_torch.experiments.columns import weights
from laminar_torch.experiments.columns.paper import (
    ABLATED,
    LAYER4,
    LAYER6,
    PAPER,
    PUBLISHED,
    SEGREGATED,
    SUBPLATE,
    branch,
    example,
    eye_panels,
    field_panels,
    orientation_panels,
    training_images,
)
from laminar_torch.experiments.exhibits import Exhibit, Measurement
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import Subject

WEIGHTS, PEAK = "correlation of the weights", "share with the same peak"
EYES, ANGLES = "correlation of the eye maps", "agreement of the orientation maps"


def _correlated(measure: str, published: float) -> list[Check]:
    """The usual quarter is of 1 − r. A quarter of r itself would accept almost anything."""
    return [above(measure, 0.5), near(measure, published, 0.25 * (1 - published) / published)]


def compared(model: Any, routes: dict[str, str]) -> tuple[dict[str, Any], dict[str, Exhibit]]:
    """How alike the two titled routes are, and their pictures."""
    angles = {title: weights.orientations(model, route) for title, route in routes.items()}
    eyes = {title: weights.ocularity(model, route) for title, route in routes.items()}
    values = {
        WEIGHTS: weights.correlation(*(weights.taps(model, r) for r in routes.values())),
        PEAK: weights.same_peak(*(weights.tuning(model, r) for r in routes.values())),
        EYES: weights.correlation(*eyes.values()),
        ANGLES: weights.agreement(*angles.values()),
    }
    plots: dict[str, Exhibit] = {
        "fields": field_panels({title: (model, route) for title, route in routes.items()}),
        "orientation": orientation_panels(angles),
        "eyes": eye_panels(eyes),
    }
    return values, plots


@PAPER.experiment(
    Claim(
        "Layer 4's weights come to match the subplate's, with a correlation of 0.96.",
        _correlated(WEIGHTS, PUBLISHED["layer4"]["correlation"]),
        ABLATED,
        figure=4,
        plots=["fields"],
        note="They match, but one seed lies just above the published value's band.",
    ),
    Claim(
        "80% of layer 4's cells have the same peak orientation as the subplate cell below.",
        [above(PEAK, 0.3), near(PEAK, PUBLISHED["layer4"]["same_peak"])],
        ABLATED,
        figure=4,
        plots=["orientation"],
        also=["orientation index"],
    ),
    Claim(
        "Layer 4's ocular dominance columns are nearly identical to the subplate's.",
        [above(EYES, 0.5), above(EYES, 0.9, size=True)],
        ABLATED,
        figure=4,
        plots=["eyes"],
    ),
)
def layer4(subject: Subject) -> Measurement:
    """Layer 4 against the subplate, cell by cell. One peak in 8 agrees by chance."""
    model = subject.snapshot("layer4")
    values, plots = compared(model, {"subplate": SUBPLATE, "layer 4": LAYER4})
    values["orientation index"] = weights.orientation_index(model, LAYER4)
    return Measurement(values, plots, example(subject, "layer4"))


@PAPER.experiment(
    Claim(
        "Layer 4 learns the subplate's maps from random first weights too.",
        [above(WEIGHTS, 0.5), above(WEIGHTS, 0.85, size=True), above(EYES, 0.9, size=True)],
        ABLATED,
        plots=["fields"],
    )
)
def random_start(subject: Subject) -> Measurement:
    """Layer 4 develops again, from the random weights that it gets after an ablation."""
    random = {"first_weights.taught": subject.model.params.first_weights.untaught}
    model = branch(subject, "binocular", "layer4", random).subject.model
    values, plots = compared(model, {"subplate": SUBPLATE, "layer 4": LAYER4})
    return Measurement(values, {"fields": plots["fields"]})


@PAPER.experiment(
    Claim(
        "Layer 6's weights match layer 4's, with a correlation of 0.93.",
        _correlated(WEIGHTS, PUBLISHED["layer6"]["correlation"]),
        ABLATED,
        plots=["fields", "orientation", "eyes"],
        also=[PEAK, EYES],
        note="They match, but one seed lies just above the published value's band.",
    ),
    Claim(
        "Layer 6's feedback to the LGN matches the subplate's, with a correlation of 0.96.",
        _correlated("correlation of the feedback", PUBLISHED["layer6"]["feedback_correlation"]),
        ABLATED,
        plots=["feedback"],
        note="It matches, but one seed lies just below the published value's band.",
    ),
)
def layer6(subject: Subject) -> Measurement:
    """Correlations are over every weight within the fields."""
    model = subject.snapshot("layer6")
    values, plots = compared(model, {"layer 4": LAYER4, "layer 6": LAYER6})
    feedback = {"subplate to LGN": "subplate_to_lgn", "layer 6 to LGN": "layer6_to_lgn"}
    between, pictures = compared(model, feedback)
    values["correlation of the feedback"] = between[WEIGHTS]
    return Measurement(values, plots | {"feedback": pictures["fields"]})


@PAPER.experiment(
    Claim(
        "Layer 4 keeps the subplate's maps after the subplate has gone.",
        [
            above(WEIGHTS, 0.5),
            above("median |ocularity|", SEGREGATED),
            above(EYES, 0.9, size=True),
            above(ANGLES, 0.5, size=True),
        ],
        ABLATED,
        plots=["orientation", "eyes"],
        also=["orientation index"],
    ),
    Claim(
        "The interlaminar connections maintain themselves, and layer 2/3 stays active.",
        [
            above("peak output of layer 2/3", 0.1),
            above("6-to-4 peaks within one cell", 0.5),
            above("4-to-2/3 peaks within one cell", 0.5),
            above("output of layer 2/3, after / before", 0.25, size=True),
        ],
        ABLATED,
        plots=["vertical"],
    ),
)
def removal(subject: Subject) -> Measurement:
    """After a whole phase of learning without the subplate, against its last weights."""
    model, images = subject.snapshot("removal"), training_images(subject, "removal", 200)
    before, after = (
        each(images).output[:, 3] for each in (subject.snapshot("interlaminar"), model)
    )
    values, plots = compared(model, {"subplate, as it died": SUBPLATE, "layer 4": LAYER4})
    values |= {
        "median |ocularity|": weights.ocularity(model, LAYER4).abs().nanmedian(),
        "orientation index": weights.orientation_index(model, LAYER4),
        "peak output of layer 2/3": after.max(),
        "output of layer 2/3, after / before": ratio(after.sum(), before.sum()),
        "6-to-4 peaks within one cell": weights.vertical_share(model, "layer6_to_layer4", 1.5),
        "4-to-2/3 peaks within one cell": weights.vertical_share(model, "layer4_to_layer23", 1.5),
    }
    vertical = {"6 to 4": (model, "layer6_to_layer4"), "4 to 2/3": (model, "layer4_to_layer23")}
    return Measurement(
        values,
        {k: plots[k] for k in ("orientation", "eyes")} | {"vertical": field_panels(vertical)},
    )
