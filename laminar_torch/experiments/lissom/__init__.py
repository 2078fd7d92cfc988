"""The RF-LISSOM chapter. Importing a module registers its experiments."""

from laminar_torch.experiments.lissom import monitor

__all__ = ["monitor"]
