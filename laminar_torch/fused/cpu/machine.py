"""Lays a plan out as the jobs that the compiled loop runs."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from laminar_torch.fused.cpu import arithmetic, fields, jobs, loop, stencils, tickets, torus
from laminar_torch.fused.cpu.padding import describe
from laminar_torch.fused.cpu.simd import BLOCK_COLUMNS, LANES
from laminar_torch.fused.graph import CONSTANTS, OUTPUT, SCRATCH, STATE, Node, Place, Uncompilable
from laminar_torch.fused.planning import Kernel, plan
from laminar_torch.fused.programs import Stopping
from laminar_torch.fused.wiring import Size, Stencil

# A smaller sheet stays in the cache whole.
_WORTH_BANDS = 64 * 64
# In cells × steps. Below the first, waking a thread takes longer than the work. Below the second,
# one that shares a sheet only contends with torch's, which are still spinning. After the third,
# Python gets a turn, to hear Ctrl-C.
_WORTH_WAKING, _WORTH_SHARING, _BETWEEN_SIGNALS = 2**11, 2**17, 2**22
_BAND_ROWS = 32
_FIELD_ROWS = 4
_ONCE = Stopping(0.0, False, 1, 1, ())


class Machine:
    """Runs a graph that takes so many `inputs`, and gives `size` floats a sample."""

    def __init__(
        self, nodes: tuple[Node, ...], inputs: int, members: tuple[int, ...], size: int
    ) -> None:
        self.size, self.apart = size, (OUTPUT, *range(STATE, STATE + 1 + inputs), *members)
        kernels, self.scratch = plan(nodes, sums_apart=True)
        self.room, self._places = 0, list[Place]()
        self._prepared: dict[Any, tuple[list[Place], Any]] = {}
        phases: list[list[Any]] = []
        for _, level in itertools.groupby(kernels, lambda kernel: kernel.level):
            every = [job for kernel in level for job in self._jobs(kernel)]
            phases.append([job for job in every if job["kind"] == jobs.FIND_RUNS])
            phases.append([job for job in every if job["kind"] != jobs.FIND_RUNS])
        once = [job for _, job in self._prepared.values() if job is not None]
        phases = [once, *phases, [_job(jobs.COMMIT, 0)]]
        self.jobs = np.array(sum(phases, []), jobs.JOB)
        sizes = [len(phase) for phase in phases]
        self.jobs["needs"] = np.repeat(np.cumsum([0, *sizes[:-1]]), sizes)
        places = np.array(self._places, np.int64)
        self.program = self.jobs, len(once), places, self.scratch, self.room
        self.cells = max(kernel.size[0] * kernel.size[1] for kernel in kernels)
        self.has_fields = jobs.SUM_FIELDS in self.jobs["kind"]

    def run(self, state: Tensor, buffers: Sequence[Tensor]) -> Tensor:
        """One (batch, cells) output, from a packed state and the constants, inputs and weights."""
        return self._run(state, buffers, _ONCE, 0)[0]

    def settle(
        self, state: Tensor, buffers: Sequence[Tensor], stop: Stopping
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Uses the state up. Gives the last one, whether each sample converged, and its steps."""
        results = self._run(state, buffers, stop, self.size)[1]
        return state, torch.from_numpy(results[0] > 0), torch.from_numpy(results[1])

    def _run(
        self, state: Tensor, buffers: Sequence[Tensor], stop: Stopping, fed_back: int
    ) -> tuple[Tensor, Any]:
        batch, threads = state.shape[0], torch.get_num_threads()
        output, results = state.new_empty(batch, self.size), np.empty((2, batch), np.int64)
        scratch = np.empty(self.scratch + 16, np.float32)
        tensors = output, output, buffers[0], state, *buffers[1:]
        table = np.array([(each.data_ptr(), 0, 1) for each in tensors])
        table[SCRATCH, 0] = scratch.__array_interface__["data"][0]
        for number in self.apart if batch > 1 else ():
            parts = tensors[number].shape[0]
            table[number, 1:] = tensors[number].nbytes // parts, batch // parts
        rule, work = (fed_back, _spans(stop.watched), *stop[:4]), self.cells * stop.most
        if not (self.shares_rows(work) if batch == 1 else batch * work >= _WORTH_WAKING):
            threads = 1
        at_once = max(_BETWEEN_SIGNALS // work, 4 * threads)
        for first in range(0, batch, at_once):
            last = min(first + at_once, batch)
            tickets.share(loop.run, threads, self.program, table, first, last, results, rule)
        return output, results

    def shares_rows(self, work: int) -> bool:
        return self.cells >= _WORTH_BANDS and (self.has_fields or work >= _WORTH_SHARING)

    def _jobs(self, kernel: Kernel) -> list[Any]:
        if any(line.op == "sum" for line in kernel.lines):
            return self._sum_jobs(kernel)
        places = [line.detail for line in kernel.lines if isinstance(line.detail, Place)]
        numbers = itertools.count()
        lines = [
            line._replace(detail=next(numbers)) if isinstance(line.detail, Place) else line
            for line in kernel.lines
        ]
        (height, width), job = kernel.size, _job(jobs.ARITHMETIC, self._enter(places))
        lanes = LANES if height * width >= LANES else 1
        job["function"] = arithmetic.compiled(tuple(lines), lanes)
        bands = _bands(kernel.size, _BAND_ROWS)
        return [_part(job, first * width, last * width) for first, last in bands]

    def _sum_jobs(self, kernel: Kernel) -> list[Any]:
        lines = kernel.lines
        total = next(line for line in lines if line.op == "sum")
        (wiring, buffers), sources = total.detail
        stored = {
            lines[line.operands[0]].detail: line.detail for line in lines if line.op == "store"
        }
        height, width = kernel.size
        unwanted = (height + 1) * width + BLOCK_COLUMNS
        targets = [stored.get(t) or self._reserve(unwanted) for t in range(wiring.targets)]
        masks = [lines[each].detail for each in total.operands]
        loops: Any
        if isinstance(wiring, Stencil):
            loops, kind, prepare, rows = stencils, jobs.CONVOLVE, jobs.LIST_TAPS, _BAND_ROWS
        elif wiring.edge == "zero":
            loops, kind, prepare, rows = fields, jobs.SUM_FIELDS, None, _FIELD_ROWS
        elif wiring.source == wiring.target:
            loops, kind, prepare, rows = torus, jobs.PROJECT, jobs.CLEAR_STRIPS, height
        else:
            raise Uncompilable("it has a field that wraps between sheets of two sizes")
        bands, job = _bands(kernel.size, rows), _job(kind, len(self._places))
        describe(job, wiring, bands[0][1])
        job["masked"] = bool(masks)
        floats, ints, room = loops.room(job)
        self.room = max(self.room, int(room))
        # Uses of one connection share what is prepared from its weights, unless a use adds to it.
        key = (wiring, buffers, None if kind == jobs.CONVOLVE else len(self._places))
        if key not in self._prepared:
            notes = [self._reserve(floats), self._reserve(2 * ints)]
            self._prepared[key] = notes, prepare and _part(job, kind=prepare)
        weights = [Place(each, 0) for each in (*buffers, CONSTANTS, CONSTANTS)[:3]]
        self._enter([*weights, *self._prepared[key][0], *sources, *targets, *masks])
        runs = [_part(job, kind=jobs.FIND_RUNS)] if kind == jobs.SUM_FIELDS else []
        return runs + [_part(job, *band) for band in bands]

    def _enter(self, places: list[Place]) -> int:
        self._places += places
        return len(self._places) - len(places)

    def _reserve(self, floats: int) -> Place:
        place = Place(SCRATCH, self.scratch)
        self.scratch += jobs.round_up(int(floats), 16)
        return place


def _job(kind: int, places: int) -> Any:
    job = np.zeros((), jobs.JOB)
    job["kind"], job["places"] = kind, places
    return job


def _part(job: Any, first: int = 0, last: int = 0, kind: int | None = None) -> Any:
    part = job.copy()
    part["first"], part["last"], part["kind"] = first, last, job["kind"] if kind is None else kind
    return part


def _bands(size: Size, rows: int) -> list[tuple[int, int]]:
    """They do not depend on the number of threads, so that the result does not either."""
    height, width = size
    rows = rows if height * width >= _WORTH_BANDS and width >= BLOCK_COLUMNS else height
    return [(first, min(first + rows, height)) for first in range(0, height, rows)]


@functools.lru_cache(64)
def _spans(watched: tuple[tuple[int, int], ...]) -> Any:
    return np.array(watched, np.int64).reshape(-1, 2)
