"""One call each draws a state, kernels, a map or a tuning curve, with labels and a colour key.

Each draws on the Matplotlib axes that it is given, or on a new figure, and returns those axes.
"""

from laminar_torch.plot.curves import tuning
from laminar_torch.plot.sheets import feature_map, state
from laminar_torch.plot.weights import kernels

__all__ = ["feature_map", "kernels", "state", "tuning"]
