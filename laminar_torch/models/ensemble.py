"""Several models of one kind, run and trained together."""

import copy
import logging
from collections.abc import Iterable
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.utils._pytree import tree_leaves, tree_map_only

from laminar_torch.connections import Boundary
from laminar_torch.dynamics import StopRule
from laminar_torch.errors import InputError, LaminarError
from laminar_torch.fused import mode
from laminar_torch.members import OwnNumbers, PerMember, spread
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.learning import BLOCK_IMAGES, Course, Learner, in_blocks
from laminar_torch.models.lockstep import Lockstep
from laminar_torch.models.stacking import stacked_model
from laminar_torch.system.memory import is_out_of_memory

log = logging.getLogger(__name__)


class Ensemble(nn.Module):
    """Models of one class that run and learn together. They may differ in weights and parameters.

    It holds those very models. On a GPU they take one step together, and on a CPU they take turns.

    Example:
        >>> models = [lt.load("layer23", {"layer23.threshold": t}) for t in (0.1, 0.15, 0.2)]
        >>> lt.Ensemble(models)(torch.rand(1, 1, 12, 12), steps=5).layer23.shape
        torch.Size([3, 1, 2, 12, 12])
    """

    def __init__(self, models: Iterable[Circuit]) -> None:
        super().__init__()
        members = list(models) if isinstance(models, Iterable) else []
        if not members or not all(isinstance(each, Circuit) for each in members):
            raise InputError("expected a list of one or more models, such as [lt.load('layer23')]")
        for what, of in _ALIKE.items():
            for number, model in enumerate(members):
                if of(model) != of(members[0]):
                    raise InputError(
                        f"member {number} has the {what} {of(model)}, and member 0 has "
                        f"{of(members[0])}; make an ensemble of each kind"
                    )
        self.models = nn.ModuleList(members)
        self._learners: list[Learner] = []
        self._made_for: Any = None

    def members(self) -> list[Circuit]:
        """The models, each an ordinary one."""
        return list(self.models)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.models)

    def forward(self, images: Any, *others: Any, initial: Any = None, **options: Any) -> Any:
        """A model's call, whose state has a leading axis of members.

        (B, C, H, W) images and movies go to every member. With a fifth, leading axis, each member
        has its own. `initial` is a state of this ensemble.
        """
        if options.get("recorder") is not None:
            raise InputError("a recorder follows one model; give it to one of ensemble.members()")
        given = [self._own(each) if _has_axes(each, 5) else each for each in (images, *others)]
        if initial is not None:
            options["initial"] = tree_map_only(Tensor, self._own, initial)
        members = self.members()
        tensors = filter(_has_axes, tree_leaves((images, others, initial, [*self.parameters()])))
        has_gradients = torch.is_grad_enabled() and any(each.requires_grad for each in tensors)
        plain = all(map(_has_axes, given)) and not (has_gradients or mode.is_transformed())
        if plain and len(self) > 1 and mode.has_graphs(members[0].like):
            try:
                with OwnNumbers():
                    state = stacked_model(members)(*given, **options)
                return tree_map_only(Tensor, lambda t: spread(t, len(self)).stacked, state)
            except Exception as error:  # a real fault will show itself in a member's own call
                if is_out_of_memory(error):
                    raise
                log.debug("The members take turns, since %s", error)
        states = []
        for number, model in enumerate(members):
            own = _part((given, options), number)
            states.append(model(*own[0], **own[1]))
        return _stacked_states(states)

    def learn(
        self, images: Tensor, boundary: Boundary = "reflect", stop: StopRule | None = None
    ) -> Self:
        """Teaches the members, in place, (N, C, H, W) images one after another.

        With a fifth, leading axis, each member has its own. If one diverges, the others learn to
        the end before that is raised.
        """
        if not (_has_axes(images, 4) or _has_axes(images, 5)) or not images.numel():
            raise InputError("expected images of shape (N, C, H, W), or (members, N, C, H, W)")
        if len({*map(id, self.models)}) < len(self):
            raise InputError("one model is two members, so it would learn twice; copy.deepcopy it")
        each = self._own(images).stacked if images.dim() == 5 else spread(images, len(self)).stacked
        self.members()[0].check(images.flatten(0, -4))
        lockstep, errors = Lockstep(self._current_learners()), dict[int, Exception]()
        course = Course(tuple(self._learners[0].plasticity), boundary, stop)
        try:
            for block in each.split(BLOCK_IMAGES, 1):
                outcomes = lockstep.learn(block[:, :, None], course) if lockstep.learners else {}
                errors |= {n: why for n, why in outcomes.items() if isinstance(why, Exception)}
        finally:
            lockstep.dissolve()
        for _, error in sorted(errors.items()):
            if isinstance(error, LaminarError):
                raise type(error)(f"member {', '.join(map(str, sorted(errors)))}: {error}")
            raise error
        return self

    def adapted(self, images: Tensor | Iterable[Tensor]) -> Self:
        """A copy that has learned from those images, as by `learn`."""
        ensemble = type(self)(copy.deepcopy(each) for each in self.members())
        # On a GPU each `learn` stacks the members and captures their step anew.
        for block in [images] if isinstance(images, Tensor) else in_blocks(images, most=None):
            ensemble.learn(block)
        return ensemble

    def _current_learners(self) -> list[Learner]:
        """A law keeps its state from one lesson to the next, unless its model has changed."""
        now = [(each.params, [*map(id, each.parameters())]) for each in self.members()]
        if now != self._made_for:
            self._learners, self._made_for = [Learner(each) for each in self.members()], now
        return self._learners

    def _own(self, tensor: Tensor) -> PerMember:
        if len(tensor) != len(self):
            raise InputError(
                f"expected a leading axis of {len(self)} members, got {tuple(tensor.shape)}"
            )
        return PerMember(tensor)


_ALIKE: dict[str, Any] = {
    "class": lambda model: type(model).__name__,
    "input shape": lambda model: model.input_shape,
    "dtype and device": lambda model: f"{model.like.dtype} on {model.like.device}",
}


def _has_axes(value: Any, count: int | None = None) -> bool:
    return isinstance(value, Tensor) and count in (None, value.dim())


def _part(tree: Any, member: int) -> Any:
    return tree_map_only(PerMember, lambda each: each.stacked[member], tree)


def _stacked_states(states: list[Any]) -> Any:
    for name, sheets in zip(states[0]._fields, zip(*states, strict=True), strict=True):
        if len({each.shape for each in sheets}) > 1:
            raise InputError(f"the members' {name} differ in shape; make an ensemble of each kind")
    return states[0]._make(map(torch.stack, zip(*states, strict=True)))
