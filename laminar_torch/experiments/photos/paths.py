"""Paths of Gabors in noise, beside people's accuracy."""

import math
from typing import Any

import numpy as np
import torch

from laminar_torch import analysis, stimuli
from laminar_torch.experiments.claims import Claim, above, below
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.photos.paper import NO_HORIZONTAL, PAPER, activity_panels, layer23
from laminar_torch.experiments.published import published
from laminar_torch.experiments.subject import Subject

BENDS, PAIRS = (0, 15, 30, 45, 60, 75), 200
_PEOPLE = published("photos")["paths"]


def accuracy(model: Any, degrees: float, seeds: range) -> float:
    """How often the path's picture has more `contour_salience` than its foil. Ties count half."""
    wins = []
    for seed in seeds:
        pair = stimuli.path_in_noise(math.radians(degrees), seed=seed)
        path, foil = analysis.contour_salience(model, torch.stack(pair[:2]).to(model.like))
        wins.append((path - foil).sign() / 2 + 0.5)
    return float(torch.stack(wins).mean())


@PAPER.experiment(
    Claim(
        "A path of Gabors is found among random ones, while it bends by up to 30°.",
        [above("correct, 0°", 0.9), above("correct, 15°", 0.9), above("correct, 30°", 0.75)],
        NO_HORIZONTAL,
    ),
    Claim(
        "As for people, accuracy falls as it bends further, and by 60° nothing is gained.",
        [
            above("correct, 15° less 60°", 0.3),
            below("correct, 60°", 0.6),
            below("rms difference from people", 0.1, size=True),
        ],
        NO_HORIZONTAL,
        also=["correct, 45°", "correct, 75°"],
        note="It falls further than people's does, to well below chance at 60° and 75°.",
    ),
)
def gabor_path(subject: Subject) -> Measurement:
    """Field, Hayes & Hess's (1993) task, with 200 pairs at each bend: which holds the path?

    The foil has the same places, and differs only in the angles of the path's twelve elements.
    """
    model, seeds = subject.model, range(PAIRS * subject.seed, PAIRS * (subject.seed + 1))
    correct = {bend: accuracy(model, bend, seeds) for bend in BENDS}
    errors = np.subtract([correct[bend] for bend in _PEOPLE["bend"]], _PEOPLE["accuracy"])
    values = {f"correct, {bend}°": each for bend, each in correct.items()} | {
        "correct, 15° less 60°": correct[15] - correct[60],
        "rms difference from people": np.sqrt(np.mean(errors**2)),
    }
    shares = np.array(list(correct.values()))
    own = Curve("model", BENDS, shares, np.sqrt(shares * (1 - shares) / PAIRS))
    people = Curve("people", *(_PEOPLE[k] for k in ("bend", "accuracy", "sem", "source")))
    shown = {f"{k}°": stimuli.path_in_noise(math.radians(k), seed=seeds[0]).path for k in (15, 60)}
    plots: dict[str, Exhibit] = {
        "detection": Plot("bend, degrees", "share correct", [own], [people], threshold=0.5),
        "layer23": activity_panels({k: layer23(model, [each])[0] for k, each in shown.items()}),
    }
    return Measurement(values, plots, shown)
