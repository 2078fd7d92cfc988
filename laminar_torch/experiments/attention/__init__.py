"""Raizada & Grossberg (2001). Importing a module registers its experiments."""

from laminar_torch.experiments.attention import context, flow, spotlight
from laminar_torch.experiments.attention.scaling import with_developed_kernels

__all__ = ["context", "flow", "spotlight", "with_developed_kernels"]
