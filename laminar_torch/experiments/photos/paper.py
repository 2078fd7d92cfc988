"""What the experiments on the `photos` model share."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.analysis.pictures import activity_picture, with_activity_key
from laminar_torch.dynamics.stopping import check_finite
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.controls import cut
from laminar_torch.experiments.exhibits import Panels
from laminar_torch.experiments.searches import declared

PAPER = Paper("photos", "laminar-torch: past the papers", "photos", searches=declared("photos"))
NO_HORIZONTAL = cut("H", text="H = 0")


def layer23(model: Any, images: Sequence[Tensor]) -> Tensor:
    """Layer 2/3 on each of these, as (image, K, H, W)."""
    batches = torch.stack(list(images)).to(model.like).split(16)
    return check_finite(torch.cat([model(batch).layer23.cpu() for batch in batches]))


def along_edge(activity: Tensor, places: Tensor, angles: Tensor, reach: float = 1.0) -> Tensor:
    """At each (row, column), the (K, H, W) activity of the two orientations nearest its angle.

    It is the strongest within `reach` pixels across the edge.
    """
    count, height, width = activity.shape
    across = torch.stack([angles.sin(), angles.cos()], 1)[:, None]
    points = places[:, None] + torch.linspace(-reach, reach, 5)[:, None] * across
    grid = ((2 * points + 1) / torch.tensor([height, width]) - 1).flip(2)
    found = functional.grid_sample(activity[None], grid[None], align_corners=False)[0].amax(2)
    below = (angles * count / torch.pi).floor().long()
    return found.gather(0, torch.stack([below, below + 1]) % count).amax(0)


def activity_panels(sheets: dict[str, Tensor]) -> Panels:
    """Hue is orientation, and brightness the share of each picture's strongest."""
    drawn = {k: activity_picture(v, float(v.max())) for k, v in sheets.items()}
    return Panels("colour", {k: with_activity_key(v, len(sheets[k])) for k, v in drawn.items()})
