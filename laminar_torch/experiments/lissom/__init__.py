"""The RF-LISSOM chapter. Importing a module registers its experiments."""

from laminar_torch.experiments.lissom import coding, eyes, lesions, monitor, orientation, sizes

__all__ = ["coding", "eyes", "lesions", "monitor", "orientation", "sizes"]
