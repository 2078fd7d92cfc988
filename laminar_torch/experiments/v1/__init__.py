"""Our extension: a laminar V1, grown from waves and photographs."""

from laminar_torch.experiments.v1 import layout, monitor, physiology

__all__ = ["layout", "monitor", "physiology"]
