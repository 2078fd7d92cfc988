"""Each layer's maps side by side, and how far they agree."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch.analysis import map_pictures
from laminar_torch.experiments.columns import weights
from laminar_torch.models.columns.anatomy import THALAMIC, VERTICAL
from laminar_torch.training.monitor import MONITORS, Monitor


@MONITORS.register("columns")
class ColumnsMonitor(Monitor):
    """A subplate that has died is still shown, as the map that the others were taught."""

    def scalars(self, model: Any) -> dict[str, float]:
        scalars: dict[str, Any] = {}
        maps = {}
        for layer, route in _grown(model).items():
            ocularity = weights.ocularity(model, route)
            maps[layer] = weights.orientations(model, route), ocularity, weights.taps(model, route)
            scalars[f"orientation_index/{layer}"] = weights.orientation_index(model, route)
            scalars[f"ocular_dominance/{layer}"] = ocularity.abs().nanmedian()
            scalars[f"ipsi_share/{layer}"] = (ocularity > 0)[ocularity.isfinite()].float().mean()
        teacher = maps.pop("subplate", None)
        for layer, (orientations, ocularity, taps) in maps.items() if teacher else ():
            assert teacher is not None
            agreements = {
                "orientation": weights.agreement(orientations, teacher[0]),
                "eye": weights.correlation(ocularity, teacher[1]),
                "weights": weights.correlation(taps, teacher[2]),
            }
            scalars |= {f"agreement_with_subplate/{layer}_{k}": v for k, v in agreements.items()}
        for route in VERTICAL.values():
            if model.field(route).weight.any():
                scalars[f"vertical_share/{route}"] = weights.vertical_share(model, route)
        if model.field("horizontal").weight.any():
            counts = weights.clusters(model).sum((2, 3)).float()
            scalars["clusters/per_cell"] = model.of_the_living(counts, "layer23").nanmean()
        return {tag: float(value) for tag, value in scalars.items() if value == value}

    def kernels(self, model: Any) -> dict[str, Tensor]:
        return {}

    def maps(self, model: Any) -> dict[str, Tensor]:
        routes = [f"lgn_to_{layer}" for layer in THALAMIC]
        hues = [map_pictures.orientation_picture(weights.orientations(model, r)) for r in routes]
        eyes = [map_pictures.grey_picture(weights.ocularity(model, r), -1, 1) for r in routes]
        top = _grown(model).get("layer4", routes[0])
        vertical = [_fields(model, route) for route in VERTICAL.values()]
        return {
            "orientation/subplate_4_6": map_pictures.with_orientation_key(_beside(hues), 150),
            "ocular_dominance/subplate_4_6": _beside(eyes),
            "weights/from_lgn": _fields(model, top),
            "weights/horizontal": _fields(model, "horizontal", 4),
            "weights/6_to_4_and_4_to_23": _beside(vertical),
        }


def _grown(model: Any) -> dict[str, str]:
    routes = {layer: f"lgn_to_{layer}" for layer in THALAMIC}
    return {layer: route for layer, route in routes.items() if model.field(route).weight.any()}


def _fields(model: Any, route: str, count: int = 6) -> Tensor:
    return map_pictures.fields_picture_with_scale(
        model.field(route), count, weights.dead(model, route)
    )


def _beside(pictures: list[Tensor]) -> Tensor:
    return torch.cat([functional.pad(each, (0, 2), value=1) for each in pictures], 2)[..., :-2]
