"""Runs a plan as one launch for each level of its connections."""

import functools
from collections.abc import Sequence

import torch
from torch import Tensor

from laminar_torch.fused.cuda import commit, graphs, launching
from laminar_torch.fused.cuda.source import written
from laminar_torch.fused.graph import OUTPUT, SCRATCH, STATE, Node
from laminar_torch.fused.planning import plan
from laminar_torch.fused.programs import Stopping

CROWD = 32  # so many members fill the device


class Machine:
    """As the CPU's `Machine`."""

    def __init__(
        self, nodes: tuple[Node, ...], inputs: int, members: tuple[int, ...], size: int
    ) -> None:
        kernels, self.scratch = plan(nodes, sums_apart=False)
        apart, self.size = {OUTPUT, SCRATCH, *range(STATE, STATE + 1 + inputs), *members}, size
        self.has_members = bool(members)
        # Only those that are launched get compiled.
        self.sources = {
            (may_stop, crowded): [written(each, apart, may_stop, crowded) for each in kernels]
            for may_stop in (False, True)
            for crowded in {False, self.has_members}
        }

    def run(self, state: Tensor, buffers: Sequence[Tensor]) -> Tensor:
        output, scratch = self.room(state)
        self.launch([output, scratch, buffers[0], state, *buffers[1:]], None)
        return output

    def start(self, state: Tensor, buffers: Sequence[Tensor], stop: Stopping) -> "Settle":
        return Settle(self, state, buffers, stop)

    def settle(
        self, state: Tensor, buffers: Sequence[Tensor], stop: Stopping
    ) -> tuple[Tensor, Tensor, Tensor]:
        settle, first = self.start(state, buffers, stop), max(stop.least, 1)
        settle.advance(first)
        if first < stop.most:
            stretch = functools.partial(settle.advance, graphs.STRETCH)
            graphs.LateMask(settle.stopped).repeat(stretch, stop.most - first)
        return settle.outcome()

    def room(self, state: Tensor) -> tuple[Tensor, Tensor]:
        return state.new_empty(len(state), self.size), state.new_empty(len(state), self.scratch)

    def launch(self, tensors: Sequence[Tensor], stopped: Tensor | None) -> None:
        batch = len(tensors[OUTPUT])
        crowded = self.has_members and batch >= CROWD  # one model's bits never depend on its batch
        for source in self.sources[stopped is not None, crowded]:
            arguments: list[Tensor | int] = [tensors[each] for each in source.buffers]
            for part in (tensors[each] for each in source.apart):
                arguments += [batch // len(part), part.numel() // len(part)]
            arguments += [] if stopped is None else [stopped]
            kernel = launching.from_source(source.parameters, source.body)
            launching.launch(kernel, batch * source.blocks, *arguments)  # type: ignore[arg-type]


class Settle:
    """A settle under way. A sample that has stopped costs only its programs' first lines."""

    def __init__(
        self, machine: Machine, state: Tensor, buffers: Sequence[Tensor], stop: Stopping
    ) -> None:
        self.machine, self.state, self.buffers, self.stop = machine, state, buffers, stop
        self.output, self.scratch = machine.room(state)
        self.stopped, self.converged, self.steps = state.new_zeros(3, len(state), dtype=torch.int64)
        self.untested = max(stop.least - 1, 0)  # the steps still to come before any can stop

    def advance(self, count: int) -> None:
        constants, *others = self.buffers
        for _ in range(count):
            tensors = [self.output, self.scratch, constants, self.state, *others]
            self.machine.launch(tensors, self.stopped)
            if self.untested:
                self.state, self.output, self.untested = self.output, self.state, self.untested - 1
            else:
                status = self.stopped, self.converged, self.steps
                commit.commit(self.state, self.output, *status, self.stop)

    def outcome(self) -> tuple[Tensor, Tensor, Tensor]:
        return self.state, self.converged > 0, self.steps
