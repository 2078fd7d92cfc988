"""Illusory contours at any size and angle, and false ones anywhere."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import changed
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.photos import figures
from laminar_torch.experiments.photos.figures import Figure, Seen, seen
from laminar_torch.experiments.photos.paper import NO_HORIZONTAL, PAPER, activity_panels
from laminar_torch.experiments.subject import Subject

SIDES, SUPPORTS = (24, 32, 40, 48, 64, 80, 96, 112, 128), (0.2, 0.3, 0.4, 0.5, 0.6)
PERIODS = 8, 9, 10, 12, 16, 20
FILLED = 0.25  # of the strongest real edge
_NO_RIVALS = changed(
    "no inhibition among the bipoles", {"illusory.flank_gain": 0, "illusory.cross_gain": 0}
)


def _angles(subject: Subject, turn: float) -> list[float]:
    """Upright, diagonal, and four that the seed draws, one from each quarter of the turn."""
    drawn = (np.arange(4) + np.random.default_rng(subject.seed).random(4)) * turn / 4
    return [0, math.pi / 4, *drawn.tolist()]


def _table(rows: list[list[Seen]], name: str) -> Any:
    return np.array([[getattr(each, name) for each in row] for row in rows])


def _shown(model: Any, values: Any, plots: Any, shown: Mapping[str, Figure]) -> Measurement:
    panels = activity_panels({k: seen(model, each).activity for k, each in shown.items()})
    return Measurement(values, plots | {"layer23": panels}, {k: v.image for k, v in shown.items()})


@PAPER.experiment(
    Claim(
        "Kanizsa squares of 24 to 128 pixels have illusory sides, at any angle.",
        [above("weakest point of any side", FILLED)],
        NO_HORIZONTAL,
        plots=["sizes", "layer23"],
    ),
    Claim(
        "They are weaker the less of each side is drawn.",
        [above("fall from a support of 0.6 to 0.3", 0.1), below("greatest rise as it falls", 0.01)],
        NO_HORIZONTAL,
        plots=["support"],
        note="They fall overall, but not at every step: small discs can join as dots do.",
    ),
    Claim(
        "No contour forms elsewhere: in the mouths, between turned inducers, or beyond a lone one.",
        [below(f"false contours, {kind}", FILLED) for kind in ("in", "out", "one")],
        _NO_RIVALS,
        plots=["sizes", "layer23"],
    ),
)
def kanizsa(subject: Subject) -> Measurement:
    """Discs of 0.2 on 0.8, at nine sizes and six angles, with a support ratio of 0.6.

    Activity is a share of the picture's strongest. A false contour is the most active cell of the
    whole picture that lies over 5 pixels from any real edge, and from a square that people see.
    """
    model, angles = subject.model, _angles(subject, math.pi / 2)
    found = {
        kind: [[seen(model, figures.kanizsa(s, a, inducers=kind)) for a in angles] for s in SIDES]
        for kind in ("in", "out", "one")
    }
    by_support = {
        side: _table(
            [[seen(model, figures.kanizsa(side, a, r)) for a in angles[2:]] for r in SUPPORTS],
            "mean",
        ).mean(1)
        for side in (48, 96)
    }
    weakest = _table(found["in"], "weakest").min(1)
    false = {kind: _table(rows, "false").max(1) for kind, rows in found.items()}
    values = {
        "weakest point of any side": weakest.min(),
        "fall from a support of 0.6 to 0.3": min(
            each[-1] - each[1] for each in by_support.values()
        ),
        "greatest rise as it falls": max(-np.diff(each).min() for each in by_support.values()),
        **{f"false contours, {kind}": each.max() for kind, each in false.items()},
    }
    curves = [Curve("weakest point of a side", SIDES, weakest)]
    curves += [Curve(f"false, inducers: {kind}", SIDES, each) for kind, each in false.items()]
    supports = [Curve(f"{side} pixels", SUPPORTS, each) for side, each in by_support.items()]
    plots: dict[str, Exhibit] = {
        "sizes": Plot("side, pixels", "share of the strongest", curves, threshold=FILLED),
        "support": Plot("support ratio", "mean over the gaps", supports),
    }
    shown = {f"{side} pixels": figures.kanizsa(side, angles[3]) for side in (24, 128)}
    shown |= {k: figures.kanizsa(64, angles[3], inducers=k) for k in ("out", "one")}
    return _shown(model, values, plots, shown)


@PAPER.experiment(
    *(
        Claim(
            text,
            [above(f"weakest point, {kind}", FILLED), below(f"false contours, {kind}", FILLED)],
            NO_HORIZONTAL,
        )
        for kind, text in {
            "rings": "A dashed curve is completed.",
            "gratings": "A contour runs between abutting gratings, across their lines.",
        }.items()
    )
)
def completion(subject: Subject) -> Measurement:
    """Rings with radii of 32 to 64 pixels, and gratings with periods of 8 to 20, at six angles.

    The measures are those of `kanizsa`.
    """
    model, angles = subject.model, _angles(subject, math.pi)
    drawn = {
        "rings": [
            figures.dashed_ring(radius, dashes, angle)
            for radius, dashes in ((32, 12), (48, 12), (64, 16))
            for angle in angles
        ],
        "gratings": [figures.abutting_gratings(p, a) for p in PERIODS for a in angles],
    }
    values, shown = {}, dict[str, Figure]()
    for kind, each in drawn.items():
        found = [seen(model, figure) for figure in each]
        values[f"weakest point, {kind}"] = min(one.weakest for one in found)
        values[f"false contours, {kind}"] = max(one.false for one in found)
        shown |= {f"{kind}, smallest": each[3], f"{kind}, largest": each[-1]}
    return _shown(model, values, {}, shown)
