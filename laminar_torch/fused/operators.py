"""The tuned operators of connections. The connections hold their definitions, in torch.

Weights may have a leading axis of members. The batch is then that many equal parts, one for each.
The loops check no bounds, so every shape is checked here.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch.errors import InputError
from laminar_torch.fused import mode
from laminar_torch.fused.graph import STATE, Graph, Place, Sum
from laminar_torch.fused.tracing import Traced
from laminar_torch.fused.wiring import Disc, Field, Stencil, Wiring
from laminar_torch.members import PerMember, count_in, one_batch, own_batches, whole


class Lesson(NamedTuple):
    """A field, and what it learns from: the sheet under its windows, and the windows' owners."""

    wiring: Field
    weight: Tensor
    top: Tensor
    left: Tensor
    sheet: Tensor
    cells: Tensor


def members_of(weight: Tensor, wiring: Wiring, batch: int) -> int:
    """How many members the weights have: 0 if they have no such axis."""
    expected = wiring.weight_shape
    if weight.shape == expected:
        return 0
    if weight.shape[1:] != expected:
        raise InputError(f"expected weights of shape {expected}, got {tuple(weight.shape)}")
    if batch % len(weight):
        raise InputError(f"{len(weight)} members cannot share a batch of {batch} equally")
    return len(weight)


def propagate(
    wiring: Wiring, source: Tensor, weights: Sequence[Tensor], targets: Tensor | None = None
) -> Tensor:
    """Σ weight · source, and 0 wherever the mask `targets` is false."""
    if isinstance(source, Traced):
        members_of(weights[0], wiring, 0)
        return source.tracer.propagate(wiring, source, weights, targets)
    shape = len(source), wiring.targets, *wiring.target
    if count := count_in(source, weights[0], targets):
        mask = None if targets is None else one_batch(targets.expand(shape), count)
        sums = propagate(wiring, one_batch(source, count), [*map(whole, weights)], mask)
        return own_batches(sums, count)
    members = members_of(weights[0], wiring, len(source)) > 0
    masks = [] if targets is None else [targets.to(source).expand(shape)]
    machine = _machine(mode.target(source), wiring, len(weights), bool(masks), members)
    buffers = [each.contiguous() for each in (*masks, *weights)]
    source = source.contiguous().flatten(1)
    return machine.run(source, [source, *buffers]).view(shape)


@functools.lru_cache(256)
def _machine(target: Any, wiring: Wiring, weights: int, masked: bool, members: bool) -> Any:
    """A program of one connection, whose state is its source."""
    graph, first = Graph(), STATE + 1 + masked

    def planes(buffer: int, count: int, size: tuple[int, int]) -> list[int]:
        return [graph.read(Place(buffer, i * math.prod(size)), size) for i in range(count)]

    sums = graph.propagate(
        Sum(wiring, tuple(range(first, first + weights))),
        planes(STATE, wiring.sources, wiring.source),
        planes(STATE + 1, wiring.targets * masked, wiring.target),
    )
    graph.write([(each, wiring.target) for each in sums])
    size = wiring.targets * math.prod(wiring.target)
    return target.machine(tuple(graph.nodes), int(masked), (first,) * members, size)


def coactivity(
    wiring: Stencil, window: Tensor, pre: Tensor, post: Tensor, members: int
) -> tuple[Tensor, Tensor, Tensor]:
    """⟨pre · post⟩ within the `window`, ⟨pre⟩ at each tap, and ⟨post⟩."""
    if count := count_in(pre, post):
        means = coactivity(wiring, window, one_batch(pre, count), one_batch(post, count), count)
        return PerMember(means[0]), PerMember(means[1]), PerMember(means[2])
    leading, (targets, sources, *taps) = [members] * (members > 0), wiring.weight_shape
    shapes = wiring.weight_shape, (1, sources, *taps), (targets, 1, 1, 1)
    product, mean_pre, mean_post = (pre.new_empty(*leading, *shape) for shape in shapes)
    sheets = (each.contiguous() for each in (window, pre, post))
    mode.target(pre).coactivity(wiring, max(members, 1), *sheets, product, mean_pre, mean_post)
    return product, mean_pre, mean_post


def hebbian(lessons: Sequence[Lesson], rate: float | Tensor, power: int, root: bool) -> None:
    """`optim.NormalisedHebbian` on fields that are normalised together. It skips silent cells."""
    lessons, members = zip(*map(_checked, lessons), strict=True)
    if len(set(members)) > 1:
        raise InputError("expected jointly normalised fields to have the same members")
    mode.target(lessons[0].weight).hebbian(lessons, members[0], whole(rate), power, root)


def track(
    lesson: Lesson,
    disc: Disc,
    gaps: tuple[Tensor, Tensor],
    rate: float | Tensor,
    gain: float | Tensor,
    minimum: float,
    conserving: bool,
) -> None:
    """An Euler step of `optim.Instar` or `ConservingInstar`, for the active owners of windows."""
    lesson, members = _checked(lesson)
    law = whole(rate), whole(gain), minimum, conserving
    mode.target(lesson.weight).track(lesson, members, disc, gaps, *law)


def _checked(lesson: Lesson) -> tuple[Lesson, int]:
    if isinstance(lesson.weight, PerMember):
        weight = lesson.weight.stacked
        sheet, cells = (one_batch(each, len(weight)) for each in (lesson.sheet, lesson.cells))
        lesson = lesson._replace(weight=weight, sheet=sheet, cells=cells)
    members = members_of(lesson.weight, lesson.wiring, len(lesson.sheet))
    if not lesson.weight.is_contiguous():
        lesson.weight.data = lesson.weight.data.contiguous()
    torch.autograd.graph.increment_version(lesson.weight)
    sheets = lesson.sheet.contiguous(), lesson.cells.contiguous()
    return Lesson(*lesson[:4], *sheets), max(members, 1)
