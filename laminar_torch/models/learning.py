"""The one learning step: settle, take each connection's statistics, and step the laws."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch.connections import Activities, Boundary, Connection
from laminar_torch.dynamics import StopRule
from laminar_torch.errors import InputError, unknown
from laminar_torch.fused import mode
from laminar_torch.models import divergence, inputs, stepping
from laminar_torch.optim import LocalLaw

if TYPE_CHECKING:
    from laminar_torch.models.circuit import Circuit

# What is done once a block, here or by Lightning, costs a good part of a step.
BLOCK_IMAGES = 25

# Takes what one rank saw and its settling steps, and gives those of the whole batch.
Exchange = Callable[[dict[str, Any], Tensor], tuple[dict[str, Any], Tensor]]


class Plasticity(NamedTuple):
    """A kernel that learns, as `Circuit.plasticity` gives it.

    Args:
        weight: The tensor that changes.
        law: The `LocalLaw` that changes it. Several kernels may share one.
    """

    weight: Tensor
    law: LocalLaw


class Course(NamedTuple):
    """Which kernels learn, and how the model is shown its images."""

    plastic: tuple[str, ...]
    boundary: Boundary = "reflect"
    stop: StopRule | None = None


def in_blocks(images: Iterable[Tensor], most: int | None = BLOCK_IMAGES) -> Iterator[Tensor]:
    """Those images, stacked wherever they have one shape, up to `most` at a time."""

    def copied(image: Tensor) -> Tensor:  # the caller may draw each in one buffer
        if not isinstance(image, Tensor):
            raise InputError(f"expected tensors, got {type(image).__name__}; use torch.as_tensor")
        return image.clone()

    for _, alike in itertools.groupby(map(copied, images), lambda image: image.shape):
        while block := list(itertools.islice(alike, most)):  # noqa: B031
            yield torch.stack(block)


class Learner:
    """Teaches a model by its own laws."""

    # Up to so many bytes of weights are copied before a replayed block, to find where it diverged.
    most_backed_up = 2**26

    def __init__(self, model: "Circuit") -> None:
        self.model, self.plasticity = model, model.plasticity()
        self.laws = list(dict.fromkeys(each.law for each in self.plasticity.values()))
        self.taken = 0  # learning steps
        self.obstacle: str | None = None  # why the latest of them took a slower path than asked
        self._replay: Any = None
        self.replays_the_definition = False
        self._restless = self._compiles = self._is_direct = False
        self._check_at: int | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_replay": None}  # its graphs are of this very model

    def take(self, fused: bool, compiled: bool) -> None:
        """Chooses its path. Compiling the definition means replaying it, on a GPU."""
        self.model.backend = "auto" if fused else "torch"
        self.model.compile_step = None if compiled and fused else False
        self.replays_the_definition = compiled

    @torch.no_grad()
    def settled(self, images: Tensor, course: Course) -> Any:
        """The state that a learning step would learn from."""
        with self.model.running(images, lasting=True):
            if self.look_at_the_model():
                return self.call(images, course)()
            return self.model.settled(*self.start(images, course))

    @torch.no_grad()
    def learn(
        self,
        batches: Tensor,
        course: Course,
        exchange: Exchange | None = None,
        meanwhile: Callable[[], Any] = lambda: None,
    ) -> float:
        """Takes a step for each of (steps, B, C, H, W) batches. Gives the mean settling steps.

        `meanwhile` is work for the host, which is done while a GPU may still be busy.
        """
        with self.model.running(batches, lasting=True):
            self.obstacle = self.look_at_the_model()
            self._is_direct = self.obstacle is None
            if self.obstacle is None:
                self.check_images(batches)
            replays = self.model.backend != "torch" or self.replays_the_definition
            if self.obstacle is None and replays and mode.has_graphs(batches):
                from laminar_torch.models.replay import Replay

                self._replay = self._replay or Replay(self)
                return self._replay.learn(batches, course, exchange, meanwhile)
            total = sum(self.careful_step(images, course, exchange) for images in batches)
        meanwhile()
        return total / len(batches)

    def look_at_the_model(self) -> str | None:
        """Notes how it now is. Gives why each step must go through its own call, if it must."""
        model = self.model
        if not model.has_plain_call():
            return f"{type(model).__name__} has its own forward, or a hook"
        model.programs.refresh(model)
        self._compiles = model.compile_step is not False and model.runs_fused()
        self._check_at = self.taken + 1
        return "the model changes itself as it learns" if self._restless else None

    def careful_step(self, images: Tensor, course: Course, exchange: Exchange | None) -> float:
        """A step that is refused, before any law acts, if the activity has run away."""
        call = self.call(images, course)
        direct = self._is_direct
        state = self.model.settled(*self.start(images, course)) if direct else call()
        self.check_state(state, call)
        steps = self.teach(state, course, exchange)
        self.taken += 1
        if direct and self.taken == self._check_at:
            self._restless = not self.model.programs.is_current(self.model)
            self._is_direct = not self._restless
        return self.mean_of(steps)

    def check_images(self, batches: Tensor) -> None:
        self.model.check(batches.flatten(0, 1))
        inputs.check_kind(batches, self.model.like, "images")

    def check_state(self, state: Any, call: Callable[..., Any]) -> None:
        divergence.check_activity(self.model, state, call)

    def mean_of(self, steps: Tensor) -> float:
        return sum(steps.tolist()) / len(steps)

    def read_tally(self, tally: Tensor) -> tuple[float, bool]:
        """The settling steps of a replayed block, and whether it ran away."""
        steps, diverged = tally.tolist()
        return steps, diverged > 0

    def call(self, images: Tensor, course: Course) -> Callable[..., Any]:
        """The model's own call on those images, which takes further options."""
        return partial(self.model, images, boundary=course.boundary, stop=course.stop)

    def start(self, images: Tensor, course: Course) -> tuple[Any, Any, stepping.Viewing, Any]:
        """The arguments of the model's `settled`."""
        model = self.model
        viewing = model.viewing(course.boundary, course.stop, None)
        if self._compiles and viewing.span[1]:
            start, drive, compiled = model.programs.opened(model, images, course.boundary)
            self.obstacle = model.programs.obstacle
            return start, drive, viewing, compiled
        drive = model.acting.sense(images, course.boundary)
        return model.acting.begin(drive), drive, viewing, None

    def teach(self, state: Any, course: Course, exchange: Exchange | None = None) -> Tensor:
        """Steps the laws on a settled state. Gives the whole batch's settling steps."""
        every, steps = self.model.coactivities(state, course.boundary), state.steps
        for name in every.keys() - self.plasticity.keys():
            raise unknown("kernel in coactivities():", name, self.plasticity)
        seen = {name: every[name] for name in course.plastic if name in every}
        for name in self.held():
            seen.pop(name, None)
        if exchange is not None:
            seen, steps = exchange(seen, steps)
        # A scaled pathway's synapses learn at their own strength.
        model = self.model
        scaled = [
            (model.weight_at(each.weight), getattr(model, each.unscaled), each.factor)
            for each in model.effects.scaled
            if not each.is_cut
        ]
        for weight, unscaled, _ in scaled:
            weight.copy_(unscaled)
        try:
            self._step_the_laws(seen)
        finally:
            for weight, unscaled, factor in scaled:
                unscaled.copy_(weight)
                weight.mul_(factor)
        return steps

    def held(self) -> list[str]:
        """The kernels that are frozen, or that belong to a connection that is cut."""
        model, cut = self.model, set[int]()
        for each in (each for each in model.effects.scaled if each.is_cut):
            owner = model.get_submodule(each.weight.rpartition(".")[0])
            whole = owner.parameters() if isinstance(owner, Connection) else ()
            cut.update(map(id, (model.weight_at(each.weight), *whole)))
        severed = (name for name, each in self.plasticity.items() if id(each.weight) in cut)
        return [*model.effects.frozen, *severed]

    @contextmanager
    def retuning(self) -> Iterator[None]:
        """The laws follow whatever is done to the model's parameters within it."""
        model, params = self.model, self.model.params
        before = _settings(model)
        yield
        if model.params == params:
            return
        after, rates = _settings(model), model.learning_rates()
        for name, (weight, law) in self.plasticity.items():
            own, old = law.group_of(weight), before.get(name, {})
            own.update((k, v) for k, v in after.get(name, {}).items() if v != old.get(k))
            own["lr"] = rates.get(name, own["lr"])

    def _step_the_laws(self, seen: dict[str, Any]) -> None:
        for name, statistics in seen.items():
            weight, law = self.plasticity[name]
            if isinstance(statistics, Activities) and statistics.field is None:
                statistics = statistics._replace(field=self._owner(weight))
            law.accumulate(weight, statistics)
        for law in self.laws:
            law.step()

    def _owner(self, weight: Tensor) -> Connection | None:
        connections = (each for each in self.model.modules() if isinstance(each, Connection))
        return next((each for each in connections if each.weight is weight), None)


def _settings(model: "Circuit") -> dict[str, dict[str, Any]]:
    """The plain settings that new laws would have, by kernel."""
    groups = {name: law.group_of(weight) for name, (weight, law) in model.plasticity().items()}
    return {
        name: {
            key: each for key, each in group.items() if isinstance(each, float | int | str | None)
        }
        for name, group in groups.items()
    }
