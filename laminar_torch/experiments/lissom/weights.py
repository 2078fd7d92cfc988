"""Measures of an RF-LISSOM model that read its weights."""

from typing import Any

import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis.maps import ReceptiveFields
from laminar_torch.lab.wiring import Inputs, distant_inputs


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


def distant_inhibition(
    model: Any, feature: Tensor, chosen: Tensor, most: int = 400
) -> list[Inputs]:
    """That of the `chosen` cells of the central 3/4."""
    inner = torch.zeros_like(chosen)
    analysis.central(inner).fill_(True)
    cells = (chosen & inner & ~model.dead(model.main_sheet, chosen.shape)).nonzero()
    spread, feature = cells[:: -(-len(cells) // most) or 1].tolist(), model.of_the_living(feature)
    found = (distant_inputs(model.inhibitory, feature[None], (0, *cell)) for cell in spread)
    return [each for each in found if each]
