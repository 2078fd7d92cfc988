"""Your own experiment, in a report. It takes the keys of evaluate.py, such as seeds=3."""

import sys

import torch

import laminar_torch as lt
from laminar_torch.cli import evaluate
from laminar_torch.experiments import Claim, Curve, Measurement, Paper, Plot, Subject, above, cut

MINE = Paper("mine", "My own experiments", checkpoint="layer23")
RADII = [2, 3, 4, 5, 6]


@MINE.experiment(
    Claim(
        "Large inducers complete the side of a Kanizsa square.",
        [above("largest inducers", 0.1)],
        control=cut("H"),
    )
)
def kanizsa(subject: Subject) -> Measurement:
    """Layer 2/3 in the middle of the top side, as the inducers grow."""
    images = [lt.stimuli.kanizsa_square((40, 40), side=16, radius=radius) for radius in RADII]
    side = subject.model(torch.stack(images), steps=60).layer23[:, 1, 11, 20]
    plot = Plot("radius", "layer 2/3", [Curve("model", RADII, side)], threshold=0.1)
    return Measurement({"largest inducers": side[-1]}, {"side": plot}, {"radius 6": images[-1]})


evaluate.main(["experiment=mine", *sys.argv[1:]])
