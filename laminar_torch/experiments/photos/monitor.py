"""The association field as it grows, and the square that it comes to complete."""

from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis.kernel_shape import mean_distance
from laminar_torch.analysis.pictures import activity_picture, with_activity_key
from laminar_torch.experiments.photos.association import PATCHES, co_occurrence, field_picture
from laminar_torch.experiments.photos.figures import kanizsa, seen
from laminar_torch.training.monitor import MONITORS, Monitor

_SQUARE = 48, 0.35  # its side and angle
_statistics: WeakKeyDictionary[Any, Tensor] = WeakKeyDictionary()


@MONITORS.register("grouping")
class PhotosMonitor(Monitor):
    def scalars(self, model: Any) -> dict[str, float]:
        horizontal, found = model.kernels()["H"], seen(model, kanizsa(*_SQUARE))
        return {
            "reach/mean": mean_distance(horizontal),
            "orientation_share/iso": analysis.iso_orientation_share(horizontal),
            **{f"kanizsa/{k}": getattr(found, k) for k in ("weakest", "mean", "false")},
            **super().scalars(model),
        }

    def maps(self, model: Any) -> dict[str, Tensor]:
        if self.run not in _statistics:
            curriculum = self.run.curriculum
            count = min(PATCHES, max(curriculum.total // 20, 1))
            source = curriculum.spans[-1].source
            _statistics[self.run] = co_occurrence(model, source, curriculum.seed, count)
        fields = [field_picture(each) for each in (model.kernels()["H"], _statistics[self.run])]
        square = seen(model, kanizsa(*_SQUARE)).activity
        pictures = {
            "association_field/learned_beside_co_occurrence": fields,
            "kanizsa/layer23": [activity_picture(square, 0.7)],
        }
        count = model.params.orientations
        return {k: with_activity_key(torch.cat(each, 2), count) for k, each in pictures.items()}
