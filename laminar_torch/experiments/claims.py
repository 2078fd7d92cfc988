"""A claim, the checks that it must pass, and how its status follows from them."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Literal

from laminar_torch.errors import InputError
from laminar_torch.experiments.controls import Control
from laminar_torch.experiments.measures import UNBOUNDED

Status = Literal["reproduced", "partial", "not_reproduced", "not_run", "fitted"]
Values = Mapping[str, float]


@dataclasses.dataclass(frozen=True)
class Check:
    """A measure must lie strictly between `low` and `high`. NaN never does.

    A check of `size` asks how large an effect is; the others ask whether it is there at all.
    """

    measure: str
    low: float = -math.inf
    high: float = math.inf
    published: float | None = None
    size: bool = False

    def passes(self, values: Values) -> bool:
        value = values[self.measure]
        return self.low < value < self.high

    def excess(self, values: Values) -> float:
        """How far outside its range the measure lies, and below 0 inside it.

        The unit is half of the range; for a single bound it is that bound's size, or 0.1 for 0.
        """
        value, ends = values[self.measure], [e for e in (self.low, self.high) if math.isfinite(e)]
        unit = (self.high - self.low) / 2 if len(ends) == 2 else abs(sum(ends)) or 0.1
        return max(self.low - value, value - self.high) / unit

    @property
    def accepted(self) -> str:
        """The range, in words."""
        if self.high == math.inf:
            return f"above {self.low:.3g}"
        if self.low == -math.inf:
            return f"below {self.high:.3g}"
        return f"{self.low:.3g} to {self.high:.3g}"


def above(measure: str, bound: float, *, size: bool = False) -> Check:
    """A check that a measure exceeds `bound`. With `size`, it asks how large an effect is."""
    return Check(measure, low=bound, size=size)


def below(measure: str, bound: float, *, size: bool = False) -> Check:
    """A check that a measure is under `bound`. With `size`, it asks how large an effect is."""
    return Check(measure, high=bound, size=size)


def near(measure: str, published: float, within: float = 0.25) -> Check:
    """A check of size: the measure is within a share of the published value."""
    margin = abs(published) * within
    return Check(measure, published - margin, published + margin, published, size=True)


@dataclasses.dataclass(frozen=True)
class Claim:
    """A statement, the checks that make it true, and a control under which it must be false.

    Args:
        text: The statement, as one sentence.
        checks: From `above`, `below` and `near`. The first that is not of size names the mechanism,
            and is the one that the control must miss.
        control: From `cut`, `changed`, `replaced` or `sham`, or `UNTRAINED`.
        figure: The number of the paper's figure.
        plots: The names of the plots that show it. By default they are all of its experiment's.
        also: Further measures to list beside the checks.
        note: For a miss, the reason.
    """

    text: str
    checks: Sequence[Check]
    control: Control
    figure: int | None = None
    plots: Sequence[str] | None = None
    also: Sequence[str] = ()
    note: str = ""

    def __post_init__(self) -> None:
        if all(check.size for check in self.checks):
            raise InputError(f"{self.text!r} needs a check that its effect exists, such as above()")

    @property
    def measures(self) -> list[str]:
        return list(dict.fromkeys([*(check.measure for check in self.checks), *self.also]))

    @property
    def mechanism(self) -> Check:
        return next(check for check in self.checks if not check.size)

    def is_missed_by(self, control: Values) -> bool:
        """A control that gives no number shows only that the measurement broke."""
        value = control[self.mechanism.measure]
        return abs(value) < UNBOUNDED and not self.mechanism.passes(control)

    def effect_exists(self, values: Values) -> bool:
        return all(check.passes(values) for check in self.checks if not check.size)

    def status_of_one(self, measured: Values, control: Values) -> Status:
        """One model's status. An effect that survives its control is no evidence."""
        if not self.effect_exists(measured) or not self.is_missed_by(control):
            return "not_reproduced"
        return "reproduced" if all(check.passes(measured) for check in self.checks) else "partial"

    def status(self, measured: Sequence[Values], controls: Sequence[Values]) -> Status:
        """Reproduced on every model; or partial, if most of them show the effect."""
        each = [self.status_of_one(*pair) for pair in zip(measured, controls, strict=True)]
        if not each:
            return "not_run"
        if set(each) == {"reproduced"}:
            return "reproduced"
        return "partial" if 2 * each.count("not_reproduced") < len(each) else "not_reproduced"
