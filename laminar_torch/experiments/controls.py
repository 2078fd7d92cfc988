"""Controls: the same measurement, with a mechanism taken away."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from laminar_torch.experiments.subject import Subject


@dataclasses.dataclass(frozen=True)
class Control:
    """Within `with control.apply(subject) as changed:`, `changed` lacks the mechanism."""

    text: str
    apply: Callable[[Subject], AbstractContextManager[Subject]]


def replaced(text: str, change: Callable[[Subject], Subject]) -> Control:
    """The control that measures `change(subject)` instead. That is made once for each subject."""
    made: WeakKeyDictionary[Subject, Subject] = WeakKeyDictionary()

    @contextmanager
    def apply(subject: Subject) -> Iterator[Subject]:
        if subject not in made:
            made[subject] = change(subject)
        yield made[subject]

    return Control(text, apply)


@dataclasses.dataclass(frozen=True, eq=False)
class Sham(Subject):
    """A `Subject` that an experiment takes through its whole protocol, but for the intervention.

    Args:
        origin: The subject that it stands for.
        held: The parameters to leave alone, if the intervention sets some.
    """

    origin: Any = None
    held: tuple[str, ...] = ()


def sham(text: str, *held: str) -> Control:
    """The control for an experiment that intervenes by itself, and looks out for a `Sham`."""
    return replaced(text, lambda s: Sham(**vars(s), origin=s, held=held))


def cut(*pathways: str, text: str | None = None) -> Control:
    """The control in which the model's named `pathways` carry nothing."""

    @contextmanager
    def apply(subject: Subject) -> Iterator[Subject]:
        with subject.model.cut(*pathways):
            yield subject

    return Control(text or f"{' and '.join(pathways)} cut", apply)


def changed(text: str, parameters: Mapping[str, Any]) -> Control:
    """The control in which the same weights run under other parameters."""

    def change(subject: Subject) -> Subject:
        return dataclasses.replace(subject, model=subject.model.with_parameters(parameters))

    return replaced(text, change)


UNTRAINED = replaced("the first weights", lambda subject: subject.regrown(learns=False))
