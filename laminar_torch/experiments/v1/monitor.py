"""The maps of both layers, the fields and the horizontal connections, as they form."""

from typing import Any

from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis import map_pictures
from laminar_torch.analysis.pictures import enlarged
from laminar_torch.experiments.maps import inner_map, neighbour_difference, similarity
from laminar_torch.experiments.v1.paper import horizontal_measures, horizontal_picture, imaged
from laminar_torch.training.monitor import MONITORS, Monitor


@MONITORS.register("v1")
class V1Monitor(Monitor):
    """`maps` draws what `scalars` measured last, as measuring takes longer than both."""

    orientations: Any = None

    def scalars(self, model: Any) -> dict[str, float]:
        self.orientations = imaged(model, angles=4, phases=4)
        inner = {name: inner_map(each) for name, each in self.orientations.items()}
        scalars = {"register/similarity": similarity(*inner.values())}
        for name, each in inner.items():
            scalars[f"selectivity/{name}"] = float(each.selectivity.nanmean())
            scalars[f"neighbour_difference/{name}"] = neighbour_difference(each)
            scalars[f"pinwheels/{name}"] = float(len(analysis.pinwheels(each).signs))
        horizontal = horizontal_measures(model, self.orientations["layer23"])
        return scalars | {f"horizontal/{k.replace(' ', '_')}": v for k, v in horizontal.items()}

    def kernels(self, model: Any) -> dict[str, Tensor]:
        return {}

    def maps(self, model: Any) -> dict[str, Tensor]:
        if self.orientations is None:
            self.scalars(model)
        maps, middle = {}, model.params.size // 2
        for name, each in self.orientations.items():
            hues = map_pictures.orientation_picture(each, shaded=False)
            maps[f"map/{name}"] = map_pictures.with_orientation_key(hues)
        for name in ("fine", "coarse"):
            neighbours = getattr(model.layer4, name).weight[middle - 2 :, middle - 2 :][:8, :8]
            tiles = map_pictures.windows_picture(neighbours, coloured=True)
            maps[f"weights/{name}_fields_on_blue_off_orange"] = enlarged(tiles, 250)
        own = horizontal_picture(model, self.orientations["layer23"], (middle, middle))
        return maps | {"weights/horizontal_of_one_cell": own}
