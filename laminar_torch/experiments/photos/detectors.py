"""The model, its ablations and two classical baselines, as functions from picture to boundaries."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.analysis.boundary_matching import TOLERANCE
from laminar_torch.analysis.ridges import is_crest
from laminar_torch.stimuli.luminance import Samples, planes

Detector = Callable[[Tensor], Tensor]
FRONT_END, WHOLE = "front end alone", "+ learned grouping"
_ABLATIONS = {"+ all but surfaces": ("surfaces",), "+ all but H": ("H",), WHOLE: ()}
_SIGMA, _LOW_THRESHOLD, _DRAWS = 2.0, 0.4, 1000


def gradient(image: Tensor) -> Tensor:
    """The crests of the luminance's Gaussian gradient."""
    from scipy.ndimage import gaussian_filter

    grey = planes(Samples(image.permute(1, 2, 0).numpy()), "the picture", colour=False)[0]
    dy, dx = (torch.from_numpy(gaussian_filter(grey, _SIGMA, order)) for order in ((1, 0), (0, 1)))
    return dy.hypot(dx) * is_crest(dy.hypot(dx)[None], dy.atan2(dx)[None])[0]


def canny(image: Tensor) -> Tensor:
    """For each pixel, the highest upper threshold at which Canny's hysteresis keeps it."""
    from skimage.morphology import reconstruction

    crests = gradient(image).numpy()
    return torch.from_numpy(reconstruction(crests, crests / _LOW_THRESHOLD)).float()


def circuit_detectors(model: Any, steps: int | None = None) -> dict[str, Detector]:
    """The front end, layer 2/3 with each kind of grouping cut, and then with both in place."""
    readout = analysis.Readout(model, "boundaries", steps)

    def front_end(image: Tensor) -> Tensor:
        return analysis.thin_boundaries(model.front_end(image[None].to(model.like))[0]).cpu()

    def settled(cut: Sequence[str], image: Tensor) -> Tensor:
        with model.cut(*cut):
            return readout(image.to(model.like))[0].cpu()

    cuts = {name: cut for name, cut in _ABLATIONS.items() if model.pathways.keys() >= set(cut)}
    return {FRONT_END: front_end} | {name: partial(settled, cut) for name, cut in cuts.items()}


BASELINES: dict[str, Detector] = {"Gaussian gradient": gradient, "Canny": canny}


def counts(
    found: Sequence[Tensor],
    truths: Sequence[Sequence[Any]],
    thresholds: int,
    tolerance: float = TOLERANCE,
    progress: Callable[[Iterable[Any]], Iterable[Any]] = iter,
) -> list[Any]:
    """Each picture's `boundary_counts`, at thresholds that keep geometrically fewer pixels.

    So no detector's scale costs it anything.
    """
    strengths = np.sort(np.concatenate([each[each > 0].numpy() for each in found] + [[np.inf]]))
    kept = np.geomspace(len(strengths), max(len(strengths) / 300, 1), thresholds).round()
    levels = strengths[-kept.astype(int)]
    passed = (np.searchsorted(levels, each.numpy(), "right") for each in found)
    ranks = [(each + 0.5) / (thresholds + 1) for each in passed]
    count = partial(analysis.boundary_counts, thresholds=thresholds, tolerance=tolerance)
    pool = ThreadPoolExecutor(torch.get_num_threads())
    try:
        return list(progress(pool.map(count, ranks, truths)))
    finally:
        pool.shutdown(cancel_futures=True)


def paired_gains(own: Sequence[Any], baseline: Sequence[Any]) -> dict[str, list[float]]:
    """The 95% intervals of the gains in ODS and AP, as both sides' pictures are drawn again."""
    sides = np.stack(own), np.stack(baseline)
    draws = np.random.default_rng(0).integers(len(own), size=(_DRAWS, len(own)))
    scores = np.array([[analysis.boundary_scores(x[draw])[:3] for draw in draws] for x in sides])
    ods, _, ap = np.quantile(scores[0] - scores[1], [0.025, 0.975], axis=0).T.tolist()
    return {"ods_gain": ods, "ap_gain": ap}
