"""Stevens, Law, Antolík & Bednar (2013). Importing a module registers its experiments."""

from laminar_torch.experiments.gcal import development

__all__ = ["development"]
