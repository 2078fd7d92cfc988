"""Shares the rows of a sheet among threads, phase after phase, within one compiled call.

Each thread takes the next numbered job, and waits only for earlier phases' jobs that others have
taken. So the result is the same whichever threads turn up.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from laminar_torch.fused.compilation import inner
from laminar_torch.fused.relay import acquire, slot

# A cache line apart.
_TAKEN, _FINISHED = 0, 16


def share(work: Callable[..., None], threads: int, *arguments: Any) -> None:
    """Runs `work(counters, *arguments)` here and on `threads` − 1 more threads.

    It must take jobs until none is left, and then `wait_for` them all.
    """
    counters = np.zeros(32, np.int64)
    # The first call compiles, which is no work to share.
    for _ in range(threads - 1 if getattr(work, "overloads", True) else 0):
        _pool(os.getpid(), threads - 1).submit(work, counters, *arguments)
    work(counters, *arguments)


@functools.cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One per process, as a fork does not inherit threads."""
    return ThreadPoolExecutor(threads, "laminar-rows")


@intrinsic
def _increment(typing_context: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = slot(context, builder, signature, values)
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
def wait_for(counters: Any, jobs: int) -> None:
    """Returns once that many jobs are finished."""
    while acquire(counters, _FINISHED) < jobs:
        pass
