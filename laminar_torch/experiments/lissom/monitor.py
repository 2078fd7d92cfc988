"""The map, the receptive fields and the lateral connections, as they form."""

from typing import Any

import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis import map_pictures
from laminar_torch.analysis.map_layout import turn
from laminar_torch.training.monitor import MONITORS, Monitor


@MONITORS.register("lissom")
class LissomMonitor(Monitor):
    """`maps` draws what `scalars` measured last, as measuring takes longer than both."""

    orientations: analysis.OrientationMap
    radii: Tensor

    def scalars(self, model: Any) -> dict[str, float]:
        self.orientations = analysis.orientation_map(model, angles=6, phases=4)
        self.radii = afferent_radii(model)
        inner = analysis.OrientationMap(*map(analysis.central, self.orientations))
        step = turn(inner.preference.diff(dim=1)).abs().mean().rad2deg()
        scalars = {
            "selectivity/mean": float(inner.selectivity.mean()),
            "neighbour_difference/degrees": float(step),
            "pinwheels/count": float(len(analysis.pinwheels(inner).signs)),
            "field_radius/mean": float(analysis.central(self.radii).mean()),
            "field_radius/spread": float(analysis.central(self.radii).std()),
        }
        if model.params.eyes == 2:
            scalars["ocular_dominance/mean_strength"] = float(eye_preference(model).abs().mean())
        return scalars

    def kernels(self, model: Any) -> dict[str, Tensor]:
        return {}

    def maps(self, model: Any) -> dict[str, Tensor]:
        if not hasattr(self, "orientations"):
            self.scalars(model)
        hues = map_pictures.orientation_picture(self.orientations, shaded=False)
        middle = (hues.shape[1] // 2, hues.shape[2] // 2)
        shaded = map_pictures.orientation_picture(self.orientations)
        sizes = (self.radii - self.radii.min()) / (self.radii.max() - self.radii.min() + 1e-9)
        maps = {
            "map/orientation": map_pictures.with_orientation_key(hues),
            "map/with_selectivity": map_pictures.with_orientation_key(shaded),
            "map/field_size": sizes.expand(3, -1, -1),
            "weights/receptive_fields": map_pictures.fields_picture(model.afferent),
            "weights/inhibition_of_one_cell": map_pictures.connections_picture(
                model.inhibitory, middle, hues
            ),
        }
        if model.params.eyes == 2:
            maps["map/ocular_dominance"] = (0.5 + eye_preference(model) / 2).expand(3, -1, -1)
        return maps


def eye_preference(model: Any) -> Tensor:
    """Ocular dominance from the weights, which holds behind an ON/OFF front end too."""
    per_eye = model.afferent.weight.sum((3, 4)).unflatten(2, (2, -1)).sum(3)
    return analysis.ocular_dominance_from(*per_eye.unbind(2))


def afferent_moments(model: Any) -> tuple[Tensor, Tensor]:
    """The (H, W, 2) centre of gravity of each cell's afferent weights, and its mean squared radius."""
    weights = model.afferent.weight.detach().cpu().sum(2)
    weights = weights / weights.sum((2, 3), keepdim=True).clamp(min=1e-30)
    y, x = (place.cpu().float() for place in model.afferent.places())
    axes = (weights.sum(3), y[:, None]), (weights.sum(2), x[None])
    centres = [(share * place).sum(2) for share, place in axes]
    spreads = [
        (s * (p - c[..., None]) ** 2).sum(2) for (s, p), c in zip(axes, centres, strict=True)
    ]
    return torch.stack(centres, -1), spreads[0] + spreads[1]


def afferent_radii(model: Any) -> Tensor:
    return afferent_moments(model)[1].sqrt()
