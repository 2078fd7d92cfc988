"""The map and the weights, as they form."""

from typing import Any

from torch import Tensor

from laminar_torch.analysis import map_pictures
from laminar_torch.experiments.lissom.weights import afferent_fields
from laminar_torch.experiments.slissom.paper import map_error
from laminar_torch.models.lissom.model import PROJECTIONS
from laminar_torch.training.monitor import MONITORS, Monitor


@MONITORS.register("slissom")
class SlissomMonitor(Monitor):
    def scalars(self, model: Any) -> dict[str, float]:
        radius = float(afferent_fields(model).radii.nanmean())
        return {"map_error/receptors": map_error(model), "field_radius/mean": radius}

    def kernels(self, model: Any) -> dict[str, Tensor]:
        return {}

    def maps(self, model: Any) -> dict[str, Tensor]:
        draw, dead = (
            map_pictures.fields_picture_with_scale,
            model.dead("spikes", model.input_shape[1:]),
        )
        return {f"weights/{name}": draw(getattr(model, name), 5, dead) for name in PROJECTIONS}
