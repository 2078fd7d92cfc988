"""A run's first steps, taken on copies of its model: by the definition, and by a faster path."""

import copy
import logging

import torch
from torch import Tensor

from laminar_torch.errors import LaminarError, first_line
from laminar_torch.models import Circuit
from laminar_torch.models.learning import Learner
from laminar_torch.models.lockstep import Lockstep
from laminar_torch.training.run import Run

log = logging.getLogger(__name__)

# Two steps are rehearsals, and the others are replayed.
_STEPS = 4
# Of the mean size of a sheet, or of a kernel's change. Rounding gives a hundredth of this, unless
# it moves a cell across its threshold; a wrong kernel gives about 1.
TOLERANCE = 0.02
_MOST_COMPARED = 2**20


class Trial:
    def __init__(self, run: Run) -> None:
        self.model, self.course = run.model, run.course(run.next_span)
        self.batches = run.first_images(_STEPS).to(run.model.like.device)
        self.expected = self._outcome(fused=False, compiled=False)

    def fault(self, fused: bool, compiled: bool, beside: Circuit | None = None) -> str | None:
        """What is wrong with that path, if anything is. It may share its step with `beside`."""
        if not self.expected:  # the run itself will say what is wrong
            return None
        try:
            errors = self.errors(fused, compiled, beside)
        except Exception as error:  # a compiler, a driver and a capture each fail in their own way
            log.debug("the trial failed", exc_info=True)
            return f"failed ({type(error).__name__}: {first_line(error)})"
        worst = max(errors, key=errors.__getitem__, default=None)
        if worst is None or errors[worst] <= TOLERANCE:
            return None
        return f"differs from the definition in {worst} by {errors[worst]:.0%}"

    def errors(
        self, fused: bool, compiled: bool, beside: Circuit | None = None
    ) -> dict[str, float]:
        found, errors = self._outcome(fused, compiled, beside), {}
        for name, (expected, floor) in self.expected.items():
            error = (found[name][0] - expected).abs().mean() / (expected.abs().mean() + floor)
            errors[name] = float(error.nan_to_num(torch.inf))
        return errors

    @torch.no_grad()
    def _outcome(
        self, fused: bool, compiled: bool, beside: Circuit | None = None
    ) -> dict[str, tuple[Tensor, float]]:
        """The first state and the weights' changes, each with the size of its rounding."""
        learner = Learner(copy.deepcopy(self.model))
        learner.take(fused, compiled)
        weights = {name: each.weight for name, each in learner.plasticity.items()}
        before = {name: _sample(weight) for name, weight in weights.items()}
        try:
            state = learner.settled(self.batches[0], self.course)
            if beside is None:
                learner.learn(self.batches, self.course)
            else:
                self._learn_as_the_second_member(learner, Learner(copy.deepcopy(beside)), compiled)
        except LaminarError:
            if fused or compiled:
                raise
            return {}
        sheets = {
            name: (_sample(value), 1e-5)
            for name, value in zip(state._fields, state, strict=True)
            if value.is_floating_point()
        }
        return sheets | {
            f"the change of {name}": (
                _sample(weights[name]) - old,
                1e-4 * float(old.abs().mean()) + 1e-9,
            )
            for name, old in before.items()
        }

    def _learn_as_the_second_member(self, learner: Learner, first: Learner, compiled: bool) -> None:
        first.take(learner.model.backend != "torch", compiled)
        lockstep = Lockstep([first, learner])
        lockstep.learn(torch.stack([self.batches.flip(0, -1), self.batches]), self.course)
        lockstep.hand_back()


def _sample(values: Tensor) -> Tensor:
    return values.flatten()[:: values.numel() // _MOST_COMPARED + 1].clone()
