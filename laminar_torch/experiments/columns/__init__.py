"""Grossberg & Seitz (2003). Importing a module registers its experiments."""

from laminar_torch.experiments.columns import ablation, axons, eyes, monitor, orientation, teaching

__all__ = ["ablation", "axons", "eyes", "monitor", "orientation", "teaching"]
