"""Objects, read from which cells fire together."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from laminar_torch.analysis.rhythms import correlations
from laminar_torch.errors import InputError
from laminar_torch.models import Circuit

# Cells of one object correlate by about 0.5, and those of different objects negatively.
TOGETHER = 0.1


class Segmentation(NamedTuple):
    """The objects that `segment` finds.

    Args:
        labels: (h, w) on the retina: 0 where it is dark, and 1, 2, … for the objects.
        cell_labels: (H, W), with the same numbers on the cortex.
        spikes: (time, H, W), as 0 or 1.
    """

    labels: Tensor
    cell_labels: Tensor
    spikes: Tensor


def synchronous_groups(traces: Any, together: float = TOGETHER) -> Tensor:
    """A label for each cell of (time, …) traces, from 1; 0 for one that has no phase.

    Groups merge, by average linkage, while their cells correlate by more than `together`.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    pairs = correlations(traces).numpy()
    active = pairs.diagonal() > 0
    labels = active.astype(np.int64)
    if active.sum() > 1:
        apart = 1 - pairs[active][:, active][np.triu_indices(active.sum(), 1)]
        labels[active] = fcluster(linkage(apart.clip(0), "average"), 1 - together, "distance")
    return torch.from_numpy(labels).view(np.shape(traces)[1:])


@torch.no_grad()
def segment(model: Any, scene: Tensor, steps: int = 500) -> Segmentation:
    """Shows a spiking model one (1, h, w) scene, and labels its objects by their spikes alone.

    The first fifth of the time is left out. A lit receptor takes the group whose spikes it drives
    most. Labels are numbered in reading order.
    """
    if "objects" not in (model.readouts if isinstance(model, Circuit) else ()):
        raise InputError("expected a spiking model, such as lt.load('slissom')")
    if not isinstance(scene, Tensor) or scene.dim() != 3:
        raise InputError(f"expected one scene, as a tensor of shape {model.input_shape}")
    spikes = model(scene[None], steps=steps).spikes[0].cpu()
    late = spikes[steps // 5 :]
    groups = synchronous_groups(late)
    votes = torch.zeros(int(groups.max()) + 1, *scene.shape[1:])
    for y, x in groups.nonzero().tolist():
        votes[groups[y, x]] += late[:, y, x].sum() * model.afferent.field(y, x)[0].cpu()
    chosen = votes.argmax(0) * (scene[0].cpu() > 0)
    numbers = torch.zeros(len(votes), dtype=torch.int64)
    for number, group in enumerate(dict.fromkeys(chosen[chosen > 0].tolist()), 1):
        numbers[group] = number
    return Segmentation(numbers[chosen], numbers[groups], spikes)
