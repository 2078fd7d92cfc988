"""Shares numbered jobs among threads, phase after phase, within one compiled call.

Each thread takes the next job, and waits only for earlier phases' jobs that others have taken. So
the result is the same whichever threads turn up.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from laminar_torch.fused.cpu.compilation import inner

# A cache line apart. The rest of the third line is the caller's.
_TAKEN, _FINISHED, _CLOSED = 0, 16, 32
RESULTS = 33


def share(work: Callable[..., None], threads: int, *arguments: Any) -> Any:
    """Runs `work(counters, *arguments)` here and on `threads` − 1 more, and returns the counters.

    It must take jobs until none is left, and then wait for them all. A thread that turns up later
    gets none, so it never touches memory that has been freed.
    """
    counters = np.zeros(48, np.int64)
    # The first call compiles, which is no work to share.
    for _ in range(threads - 1 if work.overloads else 0):  # type: ignore[attr-defined]
        _pool(os.getpid(), threads - 1).submit(work, counters, *arguments)
    work(counters, *arguments)
    return counters


@functools.cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One per process, as a fork does not inherit threads."""
    return ThreadPoolExecutor(threads, "laminar")


def _slot(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def _acquire(typing_context: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, values), "acquire", 8)

    return types.int64(counters, types.intp), generate


@intrinsic
def _increment(typing_context: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _slot(context, builder, signature, values)
        return builder.atomic_rmw("add", pointer, context.get_constant(types.int64, 1), "acq_rel")

    return types.int64(counters, types.intp), generate


@inner
def take(counters: Any) -> int:
    """The number of the next job."""
    return _increment(counters, _TAKEN)


@inner
def finish(counters: Any) -> None:
    _increment(counters, _FINISHED)


@inner
def close(counters: Any) -> None:
    """Says that no later job is to be done."""
    _increment(counters, _CLOSED)


@inner
def wait_for(counters: Any, jobs: int) -> bool:
    """Waits until that many jobs are finished. It is false if the work was closed first."""
    while _acquire(counters, _FINISHED) < jobs and not _acquire(counters, _CLOSED):
        pass
    return not _acquire(counters, _CLOSED)
