"""Fits what the paper leaves unstated, four kernel gains and the read-out time, to Fig. 1 and 3."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch

from laminar_torch.dynamics import Recorder
from laminar_torch.experiments.attention import context
from laminar_torch.experiments.attention.paper import cross_section, viewed
from laminar_torch.models import Attention

# The range searched for each gain. At 1, a kernel has the total that the paper draws.
GAINS = {
    "layer4.kernel_gain": (0.3, 2.0),
    "layer4_interneurons.kernel_gain": (0.05, 2.0),
    "layer23.kernel_gain": (0.3, 3.0),
    "v2_layer23.kernel_gain": (0.3, 3.0),
}
# Four time constants of layer 2/3. Later on, activity oscillates and spreads outward.
LATEST = 320.0
# The effects are a tenth of the levels, and are what the figures are about.
EFFECT_WEIGHT = 3.0


class Fit(NamedTuple):
    error: float  # root mean square, over the levels and the weighted effects
    parameters: dict[str, float]


@torch.no_grad()
def best_time(model: Attention) -> tuple[float, float]:
    """The least error over read-out times, and that time. One recording serves for all."""
    courses = []
    for images in (context.bar_images(), context.texture_images()):
        recorder, steps = Recorder("layer23"), model.steps_in(LATEST)
        viewed(model, list(images.values()), steps=steps, recorder=recorder)
        courses.append(recorder["layer23"].transpose(0, 1))
    values = context.bar_values(cross_section(courses[0]))
    values |= context.texture_values(courses[1])
    misses = {name: values[name] - level for name, level in context.LEVELS.items()}
    terms = [*misses.values(), *(EFFECT_WEIGHT * miss for miss in context.effects(misses).values())]
    error = torch.stack(terms).square().mean(0).sqrt()
    return float(error.min()), float(recorder.times[1:][error[1:].argmin()])


def fit(model: Attention, generations: int, seed: int, report: Callable[[Fit], Any]) -> Fit:
    """Differential evolution, since groupings switch on and off and so leave local minima."""
    from scipy.optimize import differential_evolution

    def attempt(logarithms: Any) -> Fit:
        gains = dict(zip(GAINS, np.exp(logarithms).round(3).tolist(), strict=True))
        error, time = best_time(model.with_parameters(gains))
        return Fit(error, gains | {"readout_time": time})

    result = differential_evolution(
        lambda logarithms: attempt(logarithms).error,
        np.log(list(GAINS.values())),
        maxiter=generations,
        popsize=6,
        seed=seed,
        polish=False,
        callback=lambda best, convergence: bool(report(attempt(best))),
    )
    return attempt(result.x)
