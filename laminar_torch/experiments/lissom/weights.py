"""Measures of an RF-LISSOM model that read its weights."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis.maps import ReceptiveFields
from laminar_torch.connections.profiles import offsets


def eye_preference(model: Any) -> Tensor:
    """Ocular dominance from the weights, which holds behind an ON/OFF front end too."""
    per_eye = model.afferent.weight.sum((3, 4)).unflatten(2, (2, -1)).sum(3)
    return model.of_the_living(analysis.ocular_dominance_from(*per_eye.unbind(2)))


def afferent_fields(model: Any) -> ReceptiveFields:
    """As `analysis.receptive_fields`, without showing a stimulus."""
    weights = model.afferent.weight.detach().cpu().sum(2)
    weights = weights / weights.sum((2, 3), keepdim=True).clamp(min=1e-30)
    y, x = (place.cpu().float() for place in model.afferent.places())
    centres, spreads = [], []
    for share, place in ((weights.sum(3), y[:, None]), (weights.sum(2), x[None])):
        centres.append((share * place).sum(2))
        spreads.append((share * (place - centres[-1][..., None]) ** 2).sum(2))
    places = model.of_the_living(torch.stack(centres)).movedim(0, -1)
    return ReceptiveFields(places, model.of_the_living((spreads[0] + spreads[1]).sqrt()))


class Inputs(NamedTuple):
    """One cell's distant inhibitory inputs: their weight, offset, and value in some map."""

    cell: tuple[int, int]
    weights: Tensor  # they sum to 1
    dy: Tensor
    dx: Tensor
    values: Tensor


def distant_inputs(
    model: Any, feature: Tensor, chosen: Tensor, most: int = 400
) -> Iterator[Inputs]:
    """For `chosen` cells of the central 3/4, the inputs from beyond a third of the radius.

    Nearer ones would look alike in any smooth map.
    """
    field = model.inhibitory
    dy, dx = (each.long() for each in offsets(field.weight.shape[-1] // 2))
    distance = torch.hypot(dy.float(), dx.float())
    ring = (distance > field.radius / 3) & (distance <= field.radius)
    inner = torch.zeros_like(chosen)
    analysis.central(inner).fill_(True)
    alive = ~model.dead(model.main_sheet, chosen.shape)
    cells = (chosen & inner & alive).nonzero()
    for y, x in cells[:: -(-len(cells) // most) or 1].tolist():
        rows, columns = y + dy, x + dx
        far = (
            ring
            & (rows >= 0)
            & (rows < len(feature))
            & (columns >= 0)
            & (columns < feature.shape[1])
        )
        far[far.clone()] = alive[rows[far], columns[far]]
        weights = field.weight[y, x, 0].cpu()[far]
        if weights.sum() > 0:
            values = feature[rows[far], columns[far]]
            yield Inputs((y, x), weights / weights.sum(), dy[far], dx[far], values)


def like_share(inputs: list[Inputs], alike: Any) -> tuple[float, float]:
    """The mean share of weight from cells that are `alike(inputs)`, and that of flat weights."""
    masks = [alike(each).float() for each in inputs]
    shares = [
        (float(each.weights @ m), float(m.mean())) for each, m in zip(inputs, masks, strict=True)
    ]
    weighted, flat = torch.tensor(shares).reshape(-1, 2).mean(0).tolist()
    return weighted, flat
