"""Our extension: eight orientations, grown from photographs."""

from laminar_torch.experiments.photos import association, completion, degradation, monitor, paths

__all__ = ["association", "completion", "degradation", "monitor", "paths"]
