"""Yazdanbakhsh & Grossberg (2004): fast synchronization in a laminar ring with delays."""

from laminar_torch.experiments.synchrony import contours, rhythm

__all__ = ["contours", "rhythm"]
