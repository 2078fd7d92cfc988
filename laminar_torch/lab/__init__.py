"""Measures any model's cells as a physiologist would, and scores them against a macaque's."""

from laminar_torch.lab.protocols import PROTOCOLS, characterise
from laminar_torch.lab.scores import score

__all__ = ["PROTOCOLS", "characterise", "score"]
