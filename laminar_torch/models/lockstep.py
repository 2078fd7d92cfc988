"""Members that learn side by side: with one step for all on a GPU, and in turns on a CPU."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.utils._pytree import tree_map

from laminar_torch.errors import DivergenceError, InputError, first_line
from laminar_torch.fused import mode
from laminar_torch.members import OwnNumbers, PerMember, Unstackable, spread, whole
from laminar_torch.models import divergence
from laminar_torch.models.fingerprints import Fingerprint
from laminar_torch.models.learning import Course, Learner
from laminar_torch.models.stacking import stacked_data, stacked_model, unstacked
from laminar_torch.optim.storing import restore_laws, stored_laws
from laminar_torch.system.memory import is_out_of_memory

log = logging.getLogger(__name__)

# A member's mean settling steps, or why it can learn no more.
Outcome = float | Exception


class Lockstep:
    """While members share a step, their own weights are stale until `hand_back`."""

    def __init__(self, learners: Sequence[Learner], may_stack: bool = True) -> None:
        self.learners = dict(enumerate(learners))  # those that have not failed
        self.may_stack = may_stack and mode.has_graphs(learners[0].model.like)
        self.stacks: dict[tuple[int, ...], Stack | None] = {}  # None for a member alone
        self._said: set[str] = set()

    def learn(
        self, batches: Tensor, course: Course, meanwhile: Callable[[], Any] = lambda: None
    ) -> dict[int, Outcome]:
        """`Learner.learn` on (member, steps, B, C, H, W). A member that fails is dropped."""
        everyone = [tuple(self.learners)] if self.may_stack else [(n,) for n in self.learners]
        waiting, outcomes = list(self.stacks) or everyone, dict[int, Outcome]()
        while waiting:
            group = waiting.pop(0)
            try:
                outcomes |= zip(group, self._learn(group, batches, course, meanwhile), strict=True)
            except Unstackable as why:
                self.stacks.pop(group, None)
                waiting += self._divided(group, why)
        self.drop([number for number, each in outcomes.items() if isinstance(each, Exception)])
        return outcomes

    def hand_back(self) -> None:
        """Brings each member's own weights and laws up to date."""
        for stack in filter(None, self.stacks.values()):
            stack.hand_back()

    def dissolve(self) -> None:
        """`hand_back`, before the members are changed."""
        self.hand_back()
        self.stacks = {}

    def drop(self, members: Sequence[int]) -> None:
        if members:
            self.dissolve()
            self.learners = {n: each for n, each in self.learners.items() if n not in members}

    def _learn(
        self, group: tuple[int, ...], batches: Tensor, course: Course, meanwhile: Callable[[], Any]
    ) -> list[Outcome]:
        stack, learners = self.stacks.setdefault(group, None), [self.learners[n] for n in group]
        if len(group) == 1:
            try:
                return [learners[0].learn(batches[group[0]], course, None, meanwhile)]
            except Exception as error:  # whatever it is, it is this member's alone
                return [error]
        images = batches if len(group) == len(batches) else batches[list(group)]
        try:
            learners[0].model.check(images.flatten(0, 2))
        except InputError:
            if stack:
                stack.hand_back()
            raise Unstackable("a member's images were refused") from None
        if stack:
            try:
                return stack.learn_each(images, course, meanwhile)
            except Unstackable as why:  # in the middle of a step, so its weights are of no use
                stack.is_ahead = False
                return [InputError(f"it cannot go on in an ensemble, since {why}")] * len(group)
        try:  # a new stack holds copies, so a step that fails has changed no member
            self.stacks[group] = stack = Stack(learners)
            before = Fingerprint(stack.model)
            outcomes = stack.learn_each(images, course, meanwhile)
        except Exception as error:
            if isinstance(error, Unstackable) or is_out_of_memory(error):
                raise
            log.debug("a step for several members failed", exc_info=True)
            raise Unstackable(f"its step cannot be mapped ({first_line(error)})") from None
        if Fingerprint(stack.model) != before:
            raise Unstackable("the model changes itself as it learns")
        if stack.obstacle:
            self._say(f"The members' step runs as written, since {stack.obstacle}")
        return outcomes

    def _divided(self, group: tuple[int, ...], why: Unstackable) -> list[tuple[int, ...]]:
        parts: dict[Any, list[int]] = {}
        for number, kind in zip(group, why.kinds or group, strict=True):
            parts.setdefault(kind, []).append(number)
        how = "" if len(parts) == len(group) else f" in {len(parts)} groups"
        self._say(f"The members take turns{how}, since {why}")
        return [tuple(each) for each in parts.values()]

    def _say(self, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            log.info("%s", note)


class Stack(Learner):
    """The learner of a stacked model. It notes which members have run away, and goes on."""

    most_backed_up = 0

    def __init__(self, members: list[Learner]) -> None:
        model = stacked_model([each.model for each in members])
        laws = [stored_laws(each.model, each.laws) for each in members]
        super().__init__(model)
        restore_laws(model, self.laws, stacked_data(laws, model.like, "laws"))
        self.members, self.is_ahead = members, False
        self.replays_the_definition = members[0].replays_the_definition
        self.ran_away = model.like.new_zeros((), dtype=torch.bool)

    def learn_each(
        self, images: Tensor, course: Course, meanwhile: Callable[[], Any]
    ) -> list[Outcome]:
        self.is_ahead, count = True, len(self.members)
        with OwnNumbers():
            steps: Any = self.learn(PerMember(images), course, None, meanwhile)
        outcomes: list[Outcome] = spread(steps, count).stacked.tolist()
        for number in spread(self.ran_away, count).stacked.nonzero().flatten().tolist():
            self.hand_back()
            outcomes[number] = _divergence_of(self.members[number])
        return outcomes

    @torch.no_grad()
    def hand_back(self) -> None:
        if not self.is_ahead:
            return
        weights, laws = self.model.changing(), stored_laws(self.model, self.laws)
        for number, member in enumerate(self.members):
            for name, own in member.model.changing().items():
                own.copy_(spread(weights[name], len(self.members)).stacked[number])
            restore_laws(member.model, member.laws, unstacked(laws, number))
        self.is_ahead = False

    def check_images(self, batches: Tensor) -> None:
        super().check_images(whole(batches)[0, :1])  # `Lockstep` has checked their values

    def start(self, images: Tensor, course: Course) -> Any:
        start, *others = super().start(images, course)
        return tree_map(lambda each: spread(each, len(self.members)), start), *others

    def check_state(self, state: Any, call: Callable[..., Any]) -> None:
        self.ran_away = self.ran_away | ~(divergence.size(state) <= divergence.LIMIT)

    def mean_of(self, steps: Tensor) -> Any:
        return steps.float().mean()

    def read_tally(self, tally: Tensor) -> tuple[Any, bool]:
        self.ran_away = self.ran_away | (tally[1] != 0)
        return tally[0], False


def _divergence_of(member: Learner) -> DivergenceError:
    try:
        divergence.check_weights(member.model)
    except DivergenceError as error:
        return error
    return DivergenceError(f"the activity {divergence.RAN_AWAY}")
