"""One package per paper: what to watch as its model develops."""

from laminar_torch.experiments import laminart

__all__ = ["laminart"]
