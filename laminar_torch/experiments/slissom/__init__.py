"""SLISSOM, section 6.2 of the RF-LISSOM chapter: a spiking map that segments scenes."""

from laminar_torch.experiments.slissom import binding, monitor, organization

__all__ = ["binding", "monitor", "organization"]
