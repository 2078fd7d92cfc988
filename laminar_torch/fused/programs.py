"""A function of sheets, compiled for a device."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.utils._pytree import tree_flatten, tree_leaves, tree_map, tree_unflatten

from laminar_torch.dynamics.stopping import StopRule, population
from laminar_torch.errors import InputError
from laminar_torch.fused import mode
from laminar_torch.fused.graph import STATE, Uncompilable
from laminar_torch.fused.tracing import Shape, computed, trace
from laminar_torch.members import PerMember, count_in, one_batch, own_batches, whole


class Stopping(NamedTuple):
    """A `StopRule` for a packed state."""

    limit: float  # of one step's change
    mean: bool
    least: int
    most: int
    watched: tuple[tuple[int, int], ...]  # where each watched population starts and ends


class Packing:
    """Lays a tree of (batch, …) sheets side by side in one (batch, cells) tensor."""

    def __init__(self, tree: Any) -> None:
        leaves, self.structure = tree_flatten(tree)
        self.shapes = _shapes(leaves)
        self.sizes = [math.prod(shape) for shape in self.shapes]
        strides = [[math.prod(shape[i + 1 :]) for i in range(len(shape))] for shape in self.shapes]
        starts = itertools.accumulate(self.sizes, initial=0)
        self._layout = list(zip(self.shapes, strides, starts, strict=False))

    def packed(self, tree: Any) -> Tensor:
        return torch.cat([each.flatten(1) for each in leaves_of(tree)], 1)

    def unpacked(self, flat: Tensor, views: bool = False) -> Any:
        if isinstance(flat, PerMember):
            count, sheets = len(flat.stacked), self.unpacked(flat.stacked.flatten(0, 1), views)
            return tree_map(lambda each: own_batches(each, count), sheets)
        batch, (stride, _), first = flat.shape[0], flat.stride(), flat.storage_offset()
        leaves = [
            flat.as_strided((batch, *shape), (stride, *strides), first + start)
            for shape, strides, start in self._layout
        ]
        return self.structure.unflatten(
            leaves if views or batch == 1 else map(Tensor.contiguous, leaves)
        )

    @functools.lru_cache(64)  # noqa: B019  (a packing is a few numbers)
    def stopping(self, stop: StopRule, dt: float, steps: int | None) -> Stopping:
        spans = list(itertools.pairwise(itertools.accumulate(self.sizes, initial=0)))
        numbered = tree_unflatten(range(len(spans)), self.structure)
        watched = numbered if stop.watch is None else population(numbered, stop.watch)
        least, most = map(int, stop.span(steps))
        own = tuple(spans[each] for each in tree_leaves(watched))
        return Stopping(float(stop.tolerance * dt), stop.norm == "mean", least, most, own)


class Program:
    """`function(state, inputs)`, from trees of sheets to another. It raises `Uncompilable`.

    It reads the weights anew in each call. All else that the function used is fixed.
    """

    def __init__(self, function: Callable[[Any, Any], Any], state: Any, inputs: Any) -> None:
        self.state, given, like = Packing(state), Packing(inputs), tree_leaves(state)[0]

        def on_leaves(now: list[Tensor], drive: list[Tensor]) -> list[Tensor]:
            trees = (
                tree_unflatten(now, self.state.structure),
                tree_unflatten(drive, given.structure),
            )
            result = function(*trees)
            self.result = Packing(result)
            return tree_leaves(result)

        with mode.tuned(False):
            traced = trace(on_leaves, self.state.shapes, given.shapes, like.device)
        self.weights, self.members = traced.weights, traced.members
        self.sources = [each for each in tree_leaves(traced.weights) if isinstance(each, Tensor)]
        self.constants = torch.tensor(traced.constants or [0], dtype=torch.float32, device="cpu")
        self.constants = self.constants.to(like.device)
        layout = traced.nodes, len(given.shapes), traced.members, sum(self.result.sizes)
        self.machine = mode.target(like).machine(*layout)
        self.count = count_in(*tree_leaves((state, inputs)), *self.sources)
        if self.count:
            self.machine = ForMembers(self.machine, self.count)

    def buffers(self, batch: int, inputs: Any) -> list[Tensor]:
        """The constants, inputs and weights, as the machine reads them. It checks no bounds."""
        given, weights = leaves_of(inputs), map(computed, self.weights)
        if self.count:
            given = [one_batch(each, self.count) for each in given]
            batch, weights = batch * self.count, map(whole, weights)
        tensors = [each.contiguous() for each in (*given, *weights)]
        for each in (*given, *(tensors[number - STATE - 1] for number in self.members)):
            if batch % each.shape[0]:
                raise InputError(f"{len(each)} members cannot share a batch of {batch} equally")
        return [self.constants, *tensors]

    def __call__(self, state: Tensor, inputs: Any) -> Any:
        """The function's result on a packed state."""
        return self.result.unpacked(self.machine.run(state, self.buffers(len(state), inputs)))


class ForMembers:
    """A machine that takes the members' batches as one. `start` gives its settle under way."""

    def __init__(self, machine: Any, count: int) -> None:
        self.machine, self.count = machine, count

    def run(self, state: Tensor, buffers: Sequence[Tensor]) -> Tensor:
        return own_batches(self.machine.run(one_batch(state, self.count), buffers), self.count)

    def settle(self, state: Tensor, *job: Any) -> list[Tensor]:
        return self.parted(self.machine.settle(one_batch(state, self.count), *job))

    def start(self, state: Tensor, *job: Any) -> Any:
        under_way = self.machine.start(one_batch(state, self.count), *job)
        return SimpleNamespace(
            advance=under_way.advance,
            stopped=under_way.stopped,
            outcome=lambda: self.parted(under_way.outcome()),
        )

    def parted(self, batches: Sequence[Tensor]) -> list[Tensor]:
        return [own_batches(each, self.count) for each in batches]


def leaves_of(tree: Any) -> list[Any]:
    """`tree_leaves`, but quick for what most states are: a tensor, or a tuple of them."""
    if isinstance(tree, Tensor):
        return [tree]
    is_flat = isinstance(tree, tuple) and all(isinstance(each, Tensor) for each in tree)
    return list(tree) if is_flat else tree_leaves(tree)


def _shapes(leaves: Sequence[Any]) -> list[Shape]:
    for each in leaves:
        if not isinstance(each, Tensor) or each.dim() < 4 or each.dtype != torch.float32:
            raise Uncompilable("its state, input or result holds more than float32 sheets")
    return [tuple(each.shape[1:]) for each in leaves]
