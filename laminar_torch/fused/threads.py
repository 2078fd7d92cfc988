"""Using more than one core: a thread per sample, or an assistant for a lone one."""

import functools
import os
import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def for_each_sample(work: Callable[[int], None], samples: int, threads: int) -> None:
    """Calls `work(sample)`, which must release the GIL, on up to `threads` threads."""
    if min(threads, samples) <= 1:
        for sample in range(samples):
            work(sample)
        return
    pool = ThreadPoolExecutor(min(threads, samples))
    try:
        list(pool.map(work, range(samples)))
    finally:
        pool.shutdown(cancel_futures=True)


def in_background(function: Callable[..., None], *arguments: Any) -> None:
    """Calls `function` on a standing thread. Nothing waits for it."""
    _background_queue(os.getpid()).put((function, arguments))


@functools.cache
def _background_queue(process: int) -> queue.SimpleQueue:
    """One per process, as a fork does not inherit the thread."""
    calls: queue.SimpleQueue = queue.SimpleQueue()

    def serve() -> None:
        while True:
            function, arguments = calls.get()
            function(*arguments)
            del arguments

    threading.Thread(target=serve, name="laminar-assistant", daemon=True).start()
    return calls
