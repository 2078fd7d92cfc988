"""Grossberg & Williamson (2001). Importing a module registers its experiments."""

from laminar_torch.experiments.laminart import (
    development,
    grouping,
    monitor,
    psychophysics,
    time_courses,
)

__all__ = ["development", "grouping", "monitor", "psychophysics", "time_courses"]
