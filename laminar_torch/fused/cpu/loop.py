"""Runs a program's jobs on each sample, step after step, until it has settled."""

from typing import Any

import numpy as np

from laminar_torch.fused.cpu import fields, jobs, stencils, tickets, torus
from laminar_torch.fused.cpu.compilation import entry_point, helper, inner
from laminar_torch.fused.cpu.simd import call_kernel, floats_at, ints_at, past
from laminar_torch.fused.graph import OUTPUT, SCRATCH, STATE

_STEPS, _CONVERGED = tickets.RESULTS, tickets.RESULTS + 1
# Activity that has decayed this far would soon be a denormal number, which is slow.
_SPENT = np.float32(1e-30)


@entry_point
def run(
    counters: Any,
    program: Any,
    buffers: Any,
    first: int,
    last: int,
    results: Any,
    rule: Any,
) -> None:
    """Threads share the jobs of a lone sample, and otherwise the samples.

    Each of `buffers` is an address, the bytes of one part, and how many samples share a part.
    """
    work, once, places, scratch, room = program
    is_lone, starts = last - first == 1, buffers[:, 0].copy()
    sample = first if is_lone else first + tickets.take(counters)
    memory = np.empty(0 if is_lone else scratch + 16, np.float32)
    while sample < last:
        own = counters if is_lone else np.zeros_like(counters)
        for i in range(len(starts)):
            starts[i] = buffers[i, 0] + sample // buffers[i, 2] * buffers[i, 1]
        starts[SCRATCH] = _aligned(starts[SCRATCH] if is_lone else np.int64(memory.ctypes.data))
        _settle(own, work, once, places, starts, room, *rule)
        results[0, sample], results[1, sample] = own[_CONVERGED], own[_STEPS]
        if is_lone:
            return
        memory[0] = 0  # Numba frees an array after its last use
        tickets.finish(counters)
        sample = first + tickets.take(counters)
    tickets.wait_for(counters, last - first)


@inner
def _aligned(address: Any) -> int:
    return (address + 63) // 64 * 64


@helper
def _settle(
    counters: Any,
    work: Any,
    once: int,
    places: Any,
    buffers: Any,
    room: int,
    size: int,
    watched: Any,
    limit: float,
    mean: bool,
    least: int,
    most: int,
) -> None:
    """The first `once` jobs prepare. After the rest, `size` floats of output become the state."""
    addresses, own = np.empty(len(places), np.int64), np.zeros(room + 16, np.float32)
    for i in range(len(places)):
        addresses[i] = buffers[places[i, 0]] + 4 * places[i, 1]
    at, aligned = ints_at(addresses.ctypes.data), _aligned(np.int64(own.ctypes.data))
    state, output, each = floats_at(buffers[STATE]), floats_at(buffers[OUTPUT]), len(work) - once
    while True:
        ticket = tickets.take(counters)
        step = max(ticket - once, 0) // each
        job = work[ticket - step * each]
        if not tickets.wait_for(counters, job.needs + step * each):
            break
        if job.kind == jobs.COMMIT:
            still = step + 1 >= least and _is_still(state, output, watched, limit, mean)
            for i in range(size):
                state[i] = np.float32(0) if abs(output[i]) < _SPENT else output[i]
            if still or step + 1 == most:
                counters[_STEPS], counters[_CONVERGED] = step + 1, still
                tickets.close(counters)
        else:
            _do(job, past(at, job.places), aligned)
        tickets.finish(counters)
    # Numba frees an array after its last use, which must follow that of its address.
    addresses[0] = own[0]


@inner
def _do(job: Any, at: Any, work: Any) -> None:
    if job.kind == jobs.ARITHMETIC:
        call_kernel(job.function, at, job.first, job.last)
    elif job.kind == jobs.CONVOLVE:
        stencils.convolve(job, at, work)
    elif job.kind == jobs.SUM_FIELDS:
        fields.sum_fields(job, at, work)
    elif job.kind == jobs.FIND_RUNS:
        fields.find_runs(job, at)
    elif job.kind == jobs.PROJECT:
        torus.project(job, at, work)
    elif job.kind == jobs.LIST_TAPS:
        stencils.list_taps(job, at)
    else:
        torus.clear_strips(job, at)


@inner
def _is_still(before: Any, after: Any, watched: Any, limit: float, mean: bool) -> bool:
    """Whether every watched population changed by less than `limit`. NaN never does."""
    for span in range(len(watched)):
        first, last = watched[span, 0], watched[span, 1]
        total, moving = np.float32(0), np.int32(0)
        for i in range(first, last):
            change = abs(after[i] - before[i])
            total += change
            moving = np.int32(moving + np.int32(not change < np.float32(limit)))
        if not (total < limit * (last - first) if mean else moving == 0):
            return False
    return True
