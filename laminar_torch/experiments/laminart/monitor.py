"""The growth of the horizontal connections, and the gap of Fig. 7, as they develop."""

from typing import Any

from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis.gap import settle_on_gap
from laminar_torch.analysis.kernel_shape import mean_distance
from laminar_torch.analysis.pictures import activity_picture, with_activity_key
from laminar_torch.training.monitor import MONITORS, Monitor, weight_per_cell


def measures(model: Any) -> dict[str, float]:
    horizontal = model.kernels()["H"]
    response, threshold = analysis.gap_response(model), model.layer23.params.threshold
    return {
        "reach/farthest": analysis.reach(horizontal),
        "reach/mean": mean_distance(horizontal),
        "orientation_share/iso": analysis.iso_orientation_share(horizontal),
        **{f"gap_probe/{cell}": value for cell, value in response._asdict().items()},
        "gap_probe/threshold": threshold,
        # Above 0, two inducers fill the gap and one does not.
        "bipole/margin": min(response.gap - threshold, threshold - response.one_sided),
        **weight_per_cell(model),
    }


@MONITORS.register("laminart")
class LaminartMonitor(Monitor):
    def scalars(self, model: Any) -> dict[str, float]:
        return measures(model)

    def maps(self, model: Any) -> dict[str, Tensor]:
        output = model.layer23.output(settle_on_gap(model).layer23[0])
        return {
            "gap_probe/layer23_output": with_activity_key(activity_picture(output), len(output))
        }
