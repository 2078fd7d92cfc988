"""Local learning laws as `torch.optim.Optimizer`s. None of them uses autograd."""

from laminar_torch.optim.axons import AxonGrowth, SynapticStrength
from laminar_torch.optim.competition import RingCompetition
from laminar_torch.optim.hebbian import NormalisedHebbian
from laminar_torch.optim.homeostasis import Homeostasis
from laminar_torch.optim.law import LocalLaw
from laminar_torch.optim.tracking import ConservingInstar, Instar, Outstar

__all__ = [
    "AxonGrowth",
    "ConservingInstar",
    "Homeostasis",
    "Instar",
    "LocalLaw",
    "NormalisedHebbian",
    "Outstar",
    "RingCompetition",
    "SynapticStrength",
]
