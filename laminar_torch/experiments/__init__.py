"""One package per paper: its stimuli, measurements and claims. Write your own from these parts."""

from laminar_torch.experiments.catalogue import EXPERIMENTS, Experiment, Paper
from laminar_torch.experiments.claims import Claim, above, below, near
from laminar_torch.experiments.controls import UNTRAINED, Sham, changed, cut, replaced, sham
from laminar_torch.experiments.exhibits import Curve, Measurement, Panels, Plot, Traces
from laminar_torch.experiments.searches import Search
from laminar_torch.experiments.spreadsheets import read_curves
from laminar_torch.experiments.subject import Subject
from laminar_torch.system.registry import import_members

import_members(__name__)

__all__ = [
    "EXPERIMENTS",
    "UNTRAINED",
    "Claim",
    "Curve",
    "Experiment",
    "Measurement",
    "Panels",
    "Paper",
    "Plot",
    "Search",
    "Sham",
    "Subject",
    "Traces",
    "above",
    "below",
    "changed",
    "cut",
    "near",
    "read_curves",
    "replaced",
    "sham",
]
