"""The learning step on a GPU: captured once as CUDA graphs, and replayed for each batch.

A graph repeats what the device did, and none of the Python. So the step is first taken as usual,
to compile, and then under watch, to see that it has no Python that matters.
"""

import weakref
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.utils._pytree import tree_leaves, tree_map

from laminar_torch.dynamics.settling import Settled, advanced, has_stopped, unsettled
from laminar_torch.errors import DivergenceError, first_line
from laminar_torch.fused.cuda import graphs
from laminar_torch.members import whole
from laminar_torch.models import divergence, stepping
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.learning import Course, Exchange, Learner


class Replay:
    def __init__(self, learner: Learner) -> None:
        # With no cycle, graphs go when their learner does, and not in the middle of a capture.
        self.learner, self.model = weakref.proxy(learner), learner.model
        self.key: Any = None
        self.rehearsals = 0
        self.obstacle: str | None = None
        self.graphs: Graphs | None = None

    def learn(
        self,
        batches: Tensor,
        course: Course,
        exchange: Exchange | None,
        meanwhile: Callable[[], Any],
    ) -> float:
        """`Learner.learn`. The host reads one flag at the end, and late masks on the way."""
        learner, taken = self.learner, self.learner.taken
        shown = course, batches.shape[1:], exchange is None
        if (key := (self.model.programs.fingerprint, shown, self._law_settings())) != self.key:
            self.key, self.rehearsals, self.obstacle, self.graphs = key, 0, None, None
        total, done = 0.0, 0
        while done < len(batches) and not self._is_captured(batches[0], course, exchange is None):
            total, done = total + self._rehearse(batches[done], course, exchange), done + 1
        learner.obstacle = self.obstacle or self.model.programs.obstacle
        if done == len(batches):
            meanwhile()
            return total / done
        weights = [each.weight for each in learner.plasticity.values()]
        weights += [getattr(self.model, each.unscaled) for each in self.model.effects.scaled]
        small = exchange is None and sum(each.nbytes for each in weights) <= learner.most_backed_up
        before = [each.clone() for each in weights] if small else None
        assert self.graphs is not None
        self.graphs.tally.zero_()
        for images in batches[done:]:
            self.graphs.step(images, exchange)
            learner.taken += 1
        meanwhile()
        steps, diverged = learner.read_tally(self.graphs.tally)
        if diverged and before is not None:
            torch._foreach_copy_(weights, before)
            learner.taken = taken + done
            for images in batches[done:]:
                learner.careful_step(images, course, None)
        if diverged:
            divergence.check_weights(self.model)
            raise DivergenceError(f"the activity {divergence.RAN_AWAY}")
        return (total + steps) / len(batches)

    def _is_captured(self, images: Tensor, course: Course, alone: bool) -> bool:
        if self.rehearsals >= 2 and not self.obstacle and not self.graphs:
            try:
                self.graphs = Graphs(self.learner, images, course, alone)
            except RuntimeError as error:  # nothing has run on the device, so no weight has changed
                self.obstacle = f"capturing it failed ({first_line(error)})"
                for law in self.learner.laws:
                    law.zero_grad()
        return self.graphs is not None

    def _rehearse(self, images: Tensor, course: Course, exchange: Exchange | None) -> float:
        learner, self.rehearsals = self.learner, self.rehearsals + 1
        if self.rehearsals != 2:
            mean = learner.careful_step(images, course, exchange)
            self.key = (*self.key[:-1], self._law_settings())  # a law may have made its state
            return mean
        started = learner.start(images, course)
        least, most = started[2].span
        if least < most and type(self.model).settled is not Circuit.settled:
            self.obstacle = "it has its own way to settle"
            return learner.careful_step(images, course, exchange)
        watch, settings = graphs.Watch(images.device), self._law_settings()
        with watch:
            again = learner.start(images, course)
            if least == most:
                self.model.settled(*again)
            else:  # one step shows what the rest would do
                settling = _Settling(self.model, *again)
                settling.advance(1)
                settling.state()
        state = self.model.settled(*started)
        learner.check_state(state, learner.call(images, course))
        if exchange is None:
            with watch:
                steps = learner.teach(state, course)
        else:
            steps = learner.teach(state, course, exchange)
        learner.taken += 1
        self.obstacle = watch.obstacle
        if exchange is None and settings != self._law_settings():
            self.obstacle = "a law keeps a count or a new tensor from step to step"
        if not self.model.programs.is_current(self.model):
            self.obstacle = "the model changes itself as it learns"
        return learner.mean_of(steps)

    def _law_settings(self) -> list[Any]:
        """What the laws hold in Python: a graph would keep it as it was."""
        held = [
            (law.param_groups, [*law.state.values()], [*vars(law).values()])
            for law in self.learner.laws
        ]
        return [
            (id(each), each.data_ptr()) if isinstance(each, Tensor) else each
            for each in tree_leaves(held)
        ]


class Graphs:
    """A fixed number of steps is one graph. Otherwise a middle one repeats until all stop."""

    def __init__(self, learner: Learner, images: Tensor, course: Course, alone: bool) -> None:
        self.learner, self.course, self.alone = learner, course, alone
        self.images, self.tally = images.clone(), images.new_zeros(2)
        model, camera = learner.model, graphs.Camera(images.device)
        self.span = model.viewing(course.boundary, course.stop, None).span
        self.middle = self.last = None
        self.programs = model.programs.held()  # the graphs read their constants
        with camera.graph() as self.first:
            started = learner.start(self.images, course)
            if self.span[0] == self.span[1]:
                self._end(model.settled(*started))
                return
            self.settling = _Settling(model, *started)
            self.settling.advance(max(self.span[0], 1))
        with camera.graph() as self.middle:
            self.settling.advance(graphs.STRETCH)
        with camera.graph() as self.last:
            self._end(self.settling.state())
        self.watcher = graphs.LateMask(whole(self.settling.stopped).view(-1))

    def _end(self, state: Any) -> None:
        self.state = state
        if self.alone:
            self._teach(None)

    def _teach(self, exchange: Exchange | None) -> None:
        sound = divergence.size(self.state) <= divergence.LIMIT
        steps = self.learner.teach(self.state, self.course, exchange)
        self.tally += torch.stack([steps.float().mean(), ~sound])

    def step(self, images: Tensor, exchange: Exchange | None) -> None:
        self.images.copy_(images)
        self.first.replay()
        if self.middle and self.last:
            self.watcher.repeat(self.middle.replay, self.span[1] - max(self.span[0], 1))
            self.last.replay()
        if not self.alone:  # a collective is not captured
            self._teach(exchange)


class _Settling:
    """A settle that is taken in stretches and in place. `stopped` marks the finished samples."""

    def __init__(
        self, model: Circuit, start: Any, drive: Any, viewing: stepping.Viewing, compiled: Any
    ) -> None:
        self.model, self.drive, self.viewing, self.compiled = model, drive, viewing, compiled
        if compiled is None:
            self.now = tree_map(lambda each: each.clone().contiguous(), unsettled(start))
            self.stopped = self.now.converged.clone()
            return
        job = stepping.laid_out(model, start, drive, viewing, compiled.step)
        self.run = compiled.step.machine.start(*job)
        self.stopped = self.run.stopped

    def advance(self, count: int) -> None:
        if self.compiled is not None:
            self.run.advance(count)
            return
        (boundary, stop, steps), now = self.viewing, self.now
        for _ in range(count):
            later = self.model.acting.step(now.state, self.drive, boundary)
            now = advanced(now, later, stop, self.model.step_duration, steps)
        for kept, new in zip(tree_leaves(self.now), tree_leaves(now), strict=True):
            kept.copy_(new)
        self.stopped.copy_(has_stopped(now, stop, steps))

    def state(self) -> Any:
        end = self.now if self.compiled is None else Settled(*self.run.outcome())
        return stepping.finished(self.model, end, self.drive, self.viewing, self.compiled)
