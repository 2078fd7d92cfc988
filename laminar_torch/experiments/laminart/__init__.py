"""Grossberg & Williamson (2001)."""

from laminar_torch.experiments.laminart.monitor import LaminartMonitor

__all__ = ["LaminartMonitor"]
