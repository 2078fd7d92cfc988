"""Where grouping should matter: an outline in noise, at low contrast, and behind occluders."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.experiments.claims import Claim, above
from laminar_torch.experiments.controls import cut
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Panels, Plot
from laminar_torch.experiments.photos.detectors import FRONT_END, WHOLE, circuit_detectors, counts
from laminar_torch.experiments.photos.paper import PAPER
from laminar_torch.experiments.subject import Subject
from laminar_torch.stimuli.canvas import coverage
from laminar_torch.stimuli.degradations import CONDITIONS, degraded

SIZE, SCENES, TOLERANCE = (112, 112), 8, 2.0  # the tolerance is in pixels
THRESHOLDS = 200  # F peaks sharply where outline and ground separate well
_AT_CEILING = "On so plain a shape, the front end alone already scores an F of 0.99."


def _blob(seed: int) -> tuple[Tensor, Any]:
    """A smooth shape of 0.7 on 0.3, and its outline."""
    from skimage.morphology import thin
    from skimage.segmentation import find_boundaries

    phases = np.random.default_rng(seed).uniform(0, 2 * math.pi, 2).tolist()

    def inside(along: Tensor, across: Tensor) -> Tensor:
        angle = along.atan2(across)
        bulge = 6 * (2 * angle + phases[0]).cos() + 3 * (3 * angle + phases[1]).cos()
        return along.hypot(across) < 38 + bulge

    shape = coverage(SIZE, None, 0, inside)
    return 0.3 + 0.4 * shape, thin(find_boundaries(shape[0].numpy() > 0.5))


def _helps(text: str, condition: str, note: str = "") -> Claim:
    return Claim(
        f"Grouping finds more of an outline {text}.",
        [above(f"gain in F, {condition}", 0.02)],
        cut("H", "surfaces"),
        plots=["scores", condition],
        also=[f"F, {condition}"],
        note=note,
    )


@PAPER.experiment(
    _helps("in noise", "noise", _AT_CEILING),
    _helps("at low contrast", "low_contrast", _AT_CEILING),
    _helps("behind occluders", "occluders"),
)
def degraded_outlines(subject: Subject) -> Measurement:
    """The best F of eight smooth shapes, within 2 pixels, against the front end."""
    seeds = range(SCENES * subject.seed, SCENES * (subject.seed + 1))
    scenes, detectors = [_blob(seed) for seed in seeds], circuit_detectors(subject.model)
    scores, values, examples = {name: list[float]() for name in detectors}, {}, {}
    plots: dict[str, Exhibit] = {}
    for condition in CONDITIONS:
        shown = [degraded(scene[0], condition, n) for n, scene in zip(seeds, scenes, strict=True)]
        truths = [[s[1] & each.scored.numpy()] for s, each in zip(scenes, shown, strict=True)]
        firsts, examples[condition] = {}, shown[0].image
        for name, detect in detectors.items():
            found = [detect(each.image) * each.scored for each in shown]
            matched = counts(found, truths, THRESHOLDS, TOLERANCE / math.hypot(*SIZE))
            scores[name].append(analysis.boundary_scores(matched).ods)
            firsts[name] = found[0][None] / found[0].max().clamp(min=torch.finfo().tiny)
        values[f"F, {condition}"] = scores[WHOLE][-1]
        values[f"gain in F, {condition}"] = scores[WHOLE][-1] - scores[FRONT_END][-1]
        plots[condition] = Panels("image", firsts)
    plots["scores"] = Plot("condition", "F", [Curve(k, CONDITIONS, v) for k, v in scores.items()])
    return Measurement(values, plots, examples)
