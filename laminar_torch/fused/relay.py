"""Hands one job per integration stage to a second core, and never depends on it.

A stage lasts microseconds, too little for a thread pool, so the assistant spins on a shared
counter. If it is absent, busy or late, the leader does the job itself, with the same result.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from laminar_torch.fused.compilation import inner
from laminar_torch.fused.sheets import Indices

# A cache line apart, as each has one writer.
_POSTED, _DONE = 0, 16
_DISMISSED = -1


def new_counters() -> Indices:
    """The shared counters. Job 1 is the assistant's arrival."""
    counters = np.zeros(32, np.int64)
    counters[_POSTED] = 1
    return counters


def dismiss(counters: Indices) -> None:
    """Lets the assistant return."""
    counters[_POSTED] = _DISMISSED


def slot(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
    """The address of `counters[index]`, in an intrinsic whose first arguments are those."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def acquire(typing_context: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.load_atomic(slot(context, builder, signature, values), "acquire", 8)

    return types.int64(counters, types.intp), generate


@intrinsic
def _release(typing_context: Any, counters: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        builder.store_atomic(values[2], slot(context, builder, signature, values), "release", 8)

    return types.void(counters, types.intp, types.int64), generate


@inner
def assistant_is_free(counters: Indices) -> bool:
    """Whether the leader may write the next job's input."""
    return acquire(counters, _DONE) == counters[_POSTED]


@inner
def post(counters: Indices) -> None:
    """Starts the assistant on the input just written."""
    _release(counters, _POSTED, counters[_POSTED] + 1)


@inner
def collect(counters: Indices, patience: int) -> bool:
    """Whether the posted job's output is ready, within `patience` looks."""
    for _ in range(patience):  # noqa: SIM110  (Numba has no generator expressions)
        if assistant_is_free(counters):
            return True
    return False


@inner
def next_job(counters: Indices, finished: int) -> int:
    """Reports job `finished` as done, and waits for the next one's number; 0 when dismissed."""
    _release(counters, _DONE, finished)
    while True:
        posted = acquire(counters, _POSTED)
        if posted != finished:
            return max(posted, 0)
