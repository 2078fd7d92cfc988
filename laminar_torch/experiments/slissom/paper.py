"""What the experiments on this section share: scenes, and the scores of their spikes."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from laminar_torch import analysis, stimuli
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.controls import replaced
from laminar_torch.experiments.exhibits import Exhibit, Traces
from laminar_torch.experiments.lissom.weights import afferent_fields
from laminar_torch.experiments.searches import declared
from laminar_torch.experiments.subject import NotRun, Subject

PAPER = Paper(
    "slissom",
    "Miikkulainen, Bednar, Choe & Sirosh, SLISSOM",
    "slissom",
    searches=declared("slissom"),
)
SCENES, STEPS, SKIPPED = 20, 500, 100
# A scene is segmented if its objects pass both. With k objects, `between` is at least −1 / (k − 1).
WITHIN, BETWEEN = 0.3, -0.2

Box = tuple[int, int, int, int]  # top, left, height, width


def _untrained(subject: Subject) -> Subject:
    radius = {"excitatory.radius": subject.model.params.excitatory.radius}
    return subject.regrown(learns=False, parameters=radius, unscheduled=["excitatory_radius"])


# A newborn's wide excitation would merge all objects, whatever its weights.
UNLEARNED = replaced("the first weights, within the adult's excitatory radius", _untrained)


class Shown(NamedTuple):
    objects: Tensor  # (scene, object, H, W) masks on the retina
    areas: Tensor  # the cells over each object, and one further all round, but for shared ones
    spikes: Tensor  # (scene, time, H, W)

    def activity(self, scene: int) -> Tensor:
        return analysis.multi_unit_activity(self.spikes[scene], self.areas[scene])


def layouts(subject: Subject, sides: Sequence[int], apart: int = 3) -> list[list[Box]]:
    """Random scenes of whole squares, with at least `apart` empty rows or columns between two."""
    size, side = subject.model.params.size, np.array(sides)
    random = np.random.default_rng((subject.seed, apart, *sides))
    corners = random.integers(0, np.maximum(size - side + 1, 1)[:, None], (400_000, len(side), 2))
    for i, j in itertools.combinations(range(len(side)), 2):
        offset = corners[:, j] - corners[:, i]
        corners = corners[np.maximum(offset - side[i], -offset - side[j]).max(1) >= apart]
    if len(corners) < SCENES or side.max() > size:
        raise NotRun(f"{len(side)} objects do not fit on a retina of {size}×{size}")
    return [
        [(y, x, n, n) for (y, x), n in zip(scene, sides, strict=True)]
        for scene in corners[:SCENES].tolist()
    ]


def show(model: Any, scenes: Sequence[Sequence[Box]]) -> Shown:
    size = model.input_shape[1:]
    objects = torch.stack([torch.cat([stimuli.boxes(size, [box]) for box in s]) for s in scenes])
    areas = functional.max_pool2d(objects, 3, 1, 1)
    spikes = model(objects.amax(1, keepdim=True).to(model.like), steps=STEPS).spikes.cpu()
    return Shown(objects > 0, (areas > 0) & (areas.sum(1, keepdim=True) == 1), spikes)


def scores(shown: Shown) -> dict[str, float]:
    """Means over the scenes."""
    rows = []
    for scene, (areas, spikes) in enumerate(
        zip(shown.areas, shown.spikes[:, SKIPPED:], strict=True)
    ):
        firing = [spikes[:, area & spikes.any(0)] for area in areas]
        bound = [analysis.synchrony(each) if each.shape[1] > 1 else 0 for each in firing]
        activity = shown.activity(scene)[SKIPPED:]
        between = analysis.synchrony(activity) if len(areas) > 1 else np.nan
        outside = 1 - activity.sum() / spikes.sum()
        pairs = [
            analysis.synchrony(activity[:, [*each]])
            for each in itertools.combinations(range(len(areas)), 2)
        ]
        worst = max(pairs, default=np.nan)
        # Every object, since a mean would let a small one's few cells hide a large one's disorder.
        segmented = min(bound) > WITHIN and between < BETWEEN and worst < 0
        rows.append((np.mean(bound), between, worst, segmented, outside))
    names = (
        "within",
        "between",
        "between, worst pair",
        "share of scenes segmented",
        "share of spikes outside the areas",
    )
    return dict(zip(names, np.array(rows).mean(0).tolist(), strict=True))


def spike_plots(shown: Shown, steps: int = 150) -> dict[str, Exhibit]:
    """The beginning of the first scene."""
    names = [f"object {i + 1}" for i in range(shown.areas.shape[1])]
    activity = dict(zip(names, shown.activity(0)[:steps].T, strict=True))
    cells = {
        k: shown.spikes[0, :steps, area] for k, area in zip(names, shown.areas[0], strict=True)
    }
    return {
        "activity": Traces("step", "spikes in the area", range(steps), activity),
        "raster": Traces("step", "cell", range(steps), cells, raster=True),
    }


def examples(shown: Shown) -> dict[str, Tensor]:
    return {f"scene {i + 1}": shown.objects[i].any(0)[None].float() for i in range(3)}


def centres(model: Any) -> Tensor:
    """Each cell's afferent centre of gravity, as (2, H, W)."""
    return afferent_fields(model).centres.permute(2, 0, 1)


def map_error(model: Any) -> float:
    """The mean distance of those from the receptor below their cell."""
    places = torch.arange(model.params.size)
    below = torch.stack(torch.meshgrid(places, places, indexing="ij"))
    return float((centres(model) - below).norm(dim=0).nanmean())
