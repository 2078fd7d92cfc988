"""The association field as it grows, and the gap that it comes to bridge."""

from typing import Any
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis.kernel_shape import mean_distance
from laminar_torch.analysis.pictures import activity_picture, with_activity_key
from laminar_torch.experiments.photos.association import PATCHES, co_occurrence, field_picture
from laminar_torch.experiments.photos.completion import bridged
from laminar_torch.training.monitor import MONITORS, Monitor

_DEGREES = 0, 33.75
_statistics: WeakKeyDictionary[Any, Tensor] = WeakKeyDictionary()


@MONITORS.register("photos")
class PhotosMonitor(Monitor):
    def scalars(self, model: Any) -> dict[str, float]:
        horizontal, found = model.kernels()["H"], bridged(model, _DEGREES)
        return {
            "reach/mean": mean_distance(horizontal),
            "orientation_share/iso": analysis.iso_orientation_share(horizontal),
            **{f"gap_probe/{k}": float(getattr(found, k).mean()) for k in ("edge", "gap", "lone")},
            **super().scalars(model),
        }

    def maps(self, model: Any) -> dict[str, Tensor]:
        if self.run not in _statistics:
            curriculum = self.run.curriculum
            count = min(PATCHES, max(curriculum.total // 20, 1))
            source = curriculum.spans[-1].source
            _statistics[self.run] = co_occurrence(model, source, curriculum.seed, count)
        fields = [field_picture(each) for each in (model.kernels()["H"], _statistics[self.run])]
        gaps = bridged(model, _DEGREES[1:]).activity
        pictures = {
            "association_field/learned_beside_co_occurrence": fields,
            "gap_probe/layer23": [activity_picture(each, 0.7) for each in gaps],
        }
        count = model.params.orientations
        return {k: with_activity_key(torch.cat(each, 2), count) for k, each in pictures.items()}
