"""What the experiments on this paper share: runs of the ring from random starts."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from laminar_torch import analysis
from laminar_torch.dynamics import Recorder
from laminar_torch.errors import DivergenceError
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.controls import changed
from laminar_torch.experiments.exhibits import Traces
from laminar_torch.experiments.searches import declared
from laminar_torch.experiments.subject import NotRun, Subject

PAPER = Paper(
    "synchrony",
    "Yazdanbakhsh & Grossberg (2004)",
    "synchrony",
    printed="synchrony_printed",
    searches=declared("synchrony"),
)
STARTS = 10
NO_BIPOLES = {"layer23.horizontal_gain": 0, "layer6.layer23_gain": 0}
IN_STEP = 0.8  # the least synchrony of cells that oscillate together
LEAST_AMPLITUDE = 0.01  # of an oscillation that a figure could show
FLAT = 1e-5  # activities lie within ±1, so a smaller swing is no oscillation


UNCOUPLED = changed("the ring uncoupled", {"coupled": False})
WITHOUT_BIPOLES = changed("no bipole connections", NO_BIPOLES)


class Courses(NamedTuple):
    """Each layer's course, as (start, time, cell)."""

    layer6: Tensor
    layer4: Tensor
    layer23: Tensor
    dt: float

    def traces(
        self, y_label: str, groups: Mapping[str, Tensor], *, ms: float = 120, end: bool = False
    ) -> Traces:
        """The beginning or the end of the first start's courses."""
        steps = round(ms / self.dt)
        shown = slice(-steps, None, 2) if end else slice(0, steps, 2)
        times = torch.arange(self.layer4.shape[1])[shown] * self.dt
        return Traces("ms", y_label, times, {k: each[0, shown] for k, each in groups.items()})


_runs: WeakKeyDictionary[Subject, dict[Any, Courses]] = WeakKeyDictionary()


def run(
    subject: Subject,
    strength: float | None = None,
    gapped: bool = False,
    parameters: Mapping[str, Any] | None = None,
) -> Courses:
    """The ring under one contour, from the subject's own random starts. Each is made once."""
    model = subject.model.with_parameters(parameters or {})
    key, made = (model.params, strength, gapped), _runs.setdefault(subject, {})
    if key not in made:
        lgn = model.contour(strength, gap(model) if gapped else ())
        made[key] = simulate(
            model, lgn.expand(STARTS, -1, -1, -1), model.random_start(seeds(subject))
        )
    return made[key]


def seeds(subject: Subject) -> range:
    return range(STARTS * subject.seed, STARTS * (subject.seed + 1))


def simulate(model: Any, lgn: Tensor, initial: Any = None) -> Courses:
    recorder = Recorder(*Courses._fields[:3])
    with torch.inference_mode():
        model(lgn, initial=initial, recorder=recorder)
    courses = [recorder[name].flatten(2).transpose(0, 1).cpu() for name in recorder.names]
    if not all(each.abs().max() < 100 for each in courses):
        raise DivergenceError("the ring diverged; lower model.integration.dt")
    return Courses(courses[0], courses[1], courses[2], model.params.integration.dt)


def gap(model: Any) -> list[int]:
    """Six cells in the middle: of 40, the paper's cells 18 to 23."""
    if model.params.size < 24:
        raise NotRun("a gap and its flanks need a ring of 24 cells or more")
    return list(range(model.params.size // 2 - 3, model.params.size // 2 + 3))


def late(course: Tensor) -> Tensor:
    """The second half."""
    return course[:, course.shape[1] // 2 :]


def mean_of(measure: Callable[[Tensor], float], course: Tensor) -> float:
    """Over the starts."""
    return sum(map(measure, course)) / len(course)


def synchrony(course: Tensor) -> float:
    """Of the least synchronous start."""
    return min(analysis.synchrony(each, FLAT) for each in course)


def hertz(course: Tensor, dt: float) -> float:
    return 1000 * mean_of(lambda each: analysis.frequency(each.mean(1), dt, FLAT), late(course))


def jitter(course: Tensor, dt: float) -> Tensor:
    """By cycle, in ms, as a mean over the starts; NaN unless each has three cycles."""
    spreads = [analysis.jitter(each, dt, FLAT).spread for each in course]
    cycles = min(map(len, spreads))
    if cycles < 3:
        return torch.full((3,), torch.nan)
    return torch.stack([each[:cycles] for each in spreads]).mean(0)
