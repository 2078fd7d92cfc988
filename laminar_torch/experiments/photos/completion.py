"""Illusory contours at any angle, and paths of Gabors."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.controls import cut
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.photos.paper import (
    NO_HORIZONTAL,
    PAPER,
    activity_panels,
    along_edge,
    layer23,
)
from laminar_torch.experiments.subject import Subject
from laminar_torch.stimuli import contours
from laminar_torch.stimuli.canvas import coverage, middle

SIZE, GAP, GROUND, CONTRAST = (80, 80), 8, 0.2, 0.6
FILLED, BIPOLE = 0.25, 2.5
DEGREES = np.arange(0, 180, 3.75)  # six to each orientation, one of them half-way to the next
BENDS, TRIALS = (0, 15, 30, 45, 60), 16


class Bridged(NamedTuple):
    """Layer 2/3 at each angle, on the weaker of the two aligned sides."""

    edge: Tensor
    gap: Tensor
    lone: Tensor  # at the same place, from one block; on the stronger side
    images: list[Tensor]
    activity: Tensor


def _blocks(angle: float, length: int, width: int, count: int) -> Tensor:
    def inside(along: Tensor, across: Tensor) -> Tensor:
        beyond = (along.abs() if count == 2 else along) - GAP / 2
        return (beyond > 0) & (beyond < length) & (across.abs() < width / 2)

    return GROUND + CONTRAST * coverage(SIZE, None, angle, inside)


def _at(activity: Tensor, angle: float, along: float, half_width: float) -> Tensor:
    """On the two sides of a figure's axis."""
    sin, cos, (y, x) = math.sin(angle), math.cos(angle), middle(SIZE)
    sides = torch.tensor([-half_width, half_width])
    places = torch.stack([y - along * cos + sides * sin, x + along * sin + sides * cos], 1)
    return along_edge(activity, places, torch.full((2,), angle))


def bridged(model: Any, degrees: Sequence[float], length: int = 20, width: int = 16) -> Bridged:
    angles = [math.radians(each) for each in degrees]
    images = [_blocks(angle, length, width, count) for angle in angles for count in (2, 1)]
    activity = layer23(model, images)
    rows = [
        (
            _at(two, angle, (GAP + length) / 2, width / 2).mean(),
            _at(two, angle, 0, width / 2).min(),
            _at(one, angle, 0, width / 2).max(),
        )
        for angle, two, one in zip(angles, activity[::2], activity[1::2], strict=True)
    ]
    edge, gap, lone = torch.tensor(rows).T
    return Bridged(edge, gap, lone, images, activity)


@PAPER.experiment(
    Claim(
        "At every angle, layer 2/3 fills the gap between two aligned blocks.",
        [above("gap / edge, worst angle", FILLED)],
        NO_HORIZONTAL,
        also=["share of angles bridged"],
    ),
    Claim(
        "At every angle, one block alone gives far less there.",
        [above("two blocks / one, worst angle", BIPOLE), above("gap / edge, worst angle", FILLED)],
        cut("T_plus", text="layer 2/3's inhibition (T⁺) cut"),
        plots=["angles"],
    ),
)
def completion(subject: Subject) -> Measurement:
    """Two 20×16 blocks of 0.8 on 0.2, 8 pixels apart, at 48 angles, end to end and side by side."""
    found = {
        "end to end": bridged(subject.model, DEGREES.tolist()),
        "side by side": bridged(subject.model, DEGREES.tolist(), 16, 20),
    }
    edge, gap, lone = torch.cat([torch.stack(each[:3]) for each in found.values()], 1)
    values = {
        "gap / edge, worst angle": (gap / edge).min(),
        "two blocks / one, worst angle": min(map(ratio, gap, lone)),
        "share of angles bridged": ((gap > FILLED * edge) & (gap > BIPOLE * lone)).float().mean(),
    }
    curves = [Curve(k, DEGREES, each.gap / each.edge) for k, each in found.items()]
    curves.append(Curve("one block", DEGREES, lone[: len(DEGREES)] / edge[: len(DEGREES)]))
    first, shown = found["end to end"], {"0°": 0, "33.75°": 18, "33.75°, one block": 19}
    plots: dict[str, Exhibit] = {
        "angles": Plot("degrees", "middle of the gap / real edge", curves, threshold=FILLED),
        "layer23": activity_panels({k: first.activity[i] for k, i in shown.items()}),
    }
    return Measurement(values, plots, {k: first.images[i] for k, i in shown.items()})


@PAPER.experiment(
    Claim(
        "A Kanizsa square has illusory sides at every rotation, unless its inducers face out.",
        [
            above("side / inducer, worst", FILLED),
            below("facing out / facing in, worst", 1 / BIPOLE),
        ],
        NO_HORIZONTAL,
    )
)
def kanizsa(subject: Subject) -> Measurement:
    """Discs of radius 14 on a square of 36, which leaves 8 pixels. All four sides, at 12 angles."""
    degrees, side, rows = np.arange(0, 90, 7.5), 36, []
    figures = {
        (turn, inward): stimuli.kanizsa_square(
            (96, 96), side, 14, angle=math.radians(turn), facing_in=inward, contrast=CONTRAST
        )
        + GROUND
        for turn in degrees.tolist()
        for inward in (True, False)
    }
    activity = dict(zip(figures, layer23(subject.model, list(figures.values())), strict=True))
    for turn in degrees.tolist():
        angles = math.radians(turn) + torch.arange(4) * math.pi / 2
        middles = 47.5 + side / 2 * torch.stack([angles.sin(), angles.cos()], 1)
        inducers = middles + 10 * torch.stack([-angles.cos(), angles.sin()], 1)
        inward, outward = (
            along_edge(activity[turn, way], middles, angles) for way in (True, False)
        )
        real = along_edge(activity[turn, True], inducers, angles).mean()
        rows.append((ratio(inward.min(), real), ratio(outward.max(), real)))
    sides, others = np.array(rows).T
    values = {
        "side / inducer, worst": sides.min(),
        "facing out / facing in, worst": max(map(ratio, others, sides)),
    }
    shown = {"facing in": (30.0, True), "facing out": (30.0, False)}
    curves = [Curve("facing in", degrees, sides), Curve("facing out", degrees, others)]
    plots: dict[str, Exhibit] = {
        "layer23": activity_panels({k: activity[key] for k, key in shown.items()}),
        "angles": Plot("degrees", "middle of a side / inducer", curves, threshold=FILLED),
    }
    return Measurement(values, plots, {k: figures[key] for k, key in shown.items()})


@PAPER.experiment(
    Claim(
        "A path of Gabors stands out from random ones, and less so the more it bends.",
        [
            above("detected, straight", 0.75),
            above("detected, straight less 60°", 0.2),
            below("correlation with the bend", -0.8),
        ],
        NO_HORIZONTAL,
        note="The front end's long filters give this by themselves, with H = 0.",
    ),
    Claim(
        "Learned grouping makes that path easier to detect.",
        [above("gain over the front end, straight", 0.1)],
        NO_HORIZONTAL,
        note="H joins the path, but chance pairs too, and the front end leaves little to gain.",
    ),
)
def gabor_path(subject: Subject) -> Measurement:
    """As Field, Hayes & Hess (1993): which of two fields holds the path? The other has the same
    places at random angles. The model picks the field whose most active 164 positions are the
    more active, leaving out a border of 16 pixels, where Gabors group with their mirror images.
    Each bend has 16 fields of each kind, and every pair is compared.
    """
    model, detected, first = subject.model, dict[str, list[float]](), {}
    for bend in BENDS:
        seeds = range(TRIALS * subject.seed, TRIALS * (subject.seed + 1))
        fields = [
            contours.gabor_path((128, 128), math.radians(bend), seed=seed, aligned=aligned).image
            for aligned in (True, False)
            for seed in seeds
        ]
        sheets = {"layer 2/3": layer23(model, fields)}
        sheets["front end"] = model.front_end(torch.stack(fields).to(model.like)).cpu()
        for name, each in sheets.items():
            inner = each.amax(1)[:, 16:-16, 16:-16]
            path, none = inner.flatten(1).topk(164).values.mean(1).chunk(2)
            detected.setdefault(name, []).append(float((path[:, None] > none).float().mean()))
        first[f"{bend}°"] = fields[0], sheets["layer 2/3"][0]
    cortex = detected["layer 2/3"]
    values = {
        "detected, straight": cortex[0],
        "gain over the front end, straight": cortex[0] - detected["front end"][0],
        "detected, straight less 60°": cortex[0] - cortex[-1],
        "correlation with the bend": np.corrcoef(BENDS, cortex)[0, 1] if np.ptp(cortex) else np.nan,
    }
    curves = [Curve(name, BENDS, each) for name, each in detected.items()]
    shown = {k: first[k] for k in ("0°", "30°", "60°")}
    plots: dict[str, Exhibit] = {
        "detection": Plot("bend, degrees", "share detected", curves, threshold=0.5),
        "layer23": activity_panels({k: each[1] for k, each in shown.items()}),
    }
    return Measurement(values, plots, {k: each[0] for k, each in shown.items()})
