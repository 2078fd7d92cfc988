"""When each phase and each change of a run falls, from the age at which the run starts."""

import itertools
import math
from typing import Any, NamedTuple

from laminar_torch.parameters import flatten, to_plain
from laminar_torch.training.config import Development

Age = tuple[str, float]  # a phase, and how many of its images have been shown, at fraction=1


class Stretch(NamedTuple):
    """The part of a phase that a run shows. All count from the run's start."""

    name: str
    start: int
    end: int
    origin: int  # where the phase began, which may be before the run did
    is_whole: bool  # whether it reaches the phase's end


class Timetable:
    """A run that outlasts its stage goes on in the last phase."""

    def __init__(self, development: Development, age: Age | None = None) -> None:
        self.stage, self.fraction, self.age = development.stage, development.fraction, age
        self.lengths = {name: self._length(name) for name in self.stage.own_phases}
        starts = dict(
            zip(self.lengths, itertools.accumulate([0, *self.lengths.values()]), strict=False)
        )
        self.stage_end, self.offset = sum(self.lengths.values()), 0
        self.last_phase = last = [name for name, length in self.lengths.items() if length][-1]
        if age is not None:
            phase, shown = age[0], self._scaled(*age)
            self.offset = starts[phase] + (
                shown if phase == last else min(shown, self.lengths[phase])
            )
        left = self.stage_end - self.offset
        self.total = left if left > 0 else self.lengths[last]
        if development.images is not None:
            self.total = max(round(development.images * self.fraction), 1)
        self.stretches = []
        for name, length in self.lengths.items():
            origin = starts[name] - self.offset
            start, end = (
                max(origin, 0),
                self.total if name == last else min(origin + length, self.total),
            )
            if length and start < end:
                self.stretches.append(Stretch(name, start, end, origin, end >= origin + length))

    def time(self, images: float) -> int:
        """A count that is stated for fraction=1, in this run."""
        return math.ceil(images * self.fraction - 1e-9)

    def age_after(self, images: int) -> Age | None:
        """Once the run has shown so many."""
        if not images:
            return self.age
        name, _, _, origin, _ = next(each for each in self.stretches if images <= each.end)
        beyond = images - origin - self.lengths[name]
        if beyond >= 0:
            return name, self.stage.phases[name].images + beyond / self.fraction
        return name, (images - origin) / self.fraction

    def scheduled(self, params: Any) -> dict[int, dict[str, Any]]:
        """What is still to change, by the images shown. A schedule spells a parameter's dots as
        underscores, so that the command line can reach it.
        """
        dotted = {key.replace(".", "_"): key for key in flatten(to_plain(params))}
        whole = sum(self.stage.phases[name].images for name in self.lengths)
        changes: dict[int, dict[str, Any]] = {}
        for key, values in self.stage.schedule.items():
            for when in sorted(values, key=lambda when: whole if when == "end" else int(when)):
                time = (self.stage_end if when == "end" else self.time(int(when))) - self.offset
                if time > 0 or self.age is None:
                    changes.setdefault(time, {})[dotted.get(key, key)] = values[when]
        return changes

    def _length(self, phase: str) -> int:
        images = self.stage.phases[phase].images
        return images and max(round(images * self.fraction), 1)

    def _scaled(self, phase: str, images: float) -> int:
        beyond, length = images - self.stage.phases[phase].images, self.lengths[phase]
        if beyond >= 0:
            return length + round(beyond * self.fraction)
        return min(round(images * self.fraction), length - 1)
