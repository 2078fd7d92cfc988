"""The map, the receptive fields and the lateral connections, as they form."""

from typing import Any

from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis import map_pictures
from laminar_torch.experiments.lissom.weights import afferent_fields, eye_preference
from laminar_torch.experiments.maps import inner_map, neighbour_difference
from laminar_torch.experiments.measures import known
from laminar_torch.training.monitor import MONITORS, Monitor


@MONITORS.register("gcal")
@MONITORS.register("lissom")
class LissomMonitor(Monitor):
    """`maps` draws what `scalars` measured last, as measuring takes longer than both."""

    orientations: Any = None
    radii: Tensor

    def scalars(self, model: Any) -> dict[str, float]:
        self.orientations = analysis.orientation_map(model, angles=6, phases=4)
        self.radii = afferent_fields(model).radii
        inner = inner_map(self.orientations)
        radii = known(analysis.central(self.radii))
        scalars = {
            "selectivity/mean": float(inner.selectivity.nanmean()),
            "neighbour_difference/degrees": neighbour_difference(inner),
            "pinwheels/count": float(len(analysis.pinwheels(inner).signs)),
            "field_radius/mean": float(radii.mean()),
            "field_radius/spread": float(radii.std()),
        }
        if model.input_shape[0] == 2:
            dominance = eye_preference(model)
            scalars["ocular_dominance/mean_strength"] = float(dominance.abs().nanmean())
            scalars["ocular_dominance/mean_to_the_left"] = float(dominance.nanmean())
        return scalars

    def kernels(self, model: Any) -> dict[str, Tensor]:
        return {}

    def maps(self, model: Any) -> dict[str, Tensor]:
        if self.orientations is None:
            self.scalars(model)
        hues = map_pictures.orientation_picture(self.orientations, shaded=False)
        middle = (hues.shape[1] // 2, hues.shape[2] // 2)
        shaded = map_pictures.orientation_picture(self.orientations)
        span = map_pictures.finite_range(analysis.central(self.radii))
        maps = {
            "map/orientation": map_pictures.with_orientation_key(hues),
            "map/with_selectivity": map_pictures.with_orientation_key(shaded),
            "map/field_size": map_pictures.grey_picture(self.radii, *span),
            "weights/receptive_fields": map_pictures.fields_picture_with_scale(
                model.afferent, dead=self.radii.isnan()
            ),
            "weights/inhibition_of_one_cell": map_pictures.with_orientation_key(
                map_pictures.connections_picture(model.inhibitory, middle, hues)
            ),
        }
        if model.input_shape[0] == 2:
            maps["map/ocular_dominance"] = map_pictures.grey_picture(eye_preference(model), -1, 1)
        return maps
