"""Spreading a batch over the cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

# Starting threads costs about as much as settling this many cells.
_CELLS_WORTH_A_THREAD = 800


def for_each_sample(work: Callable[[int], None], samples: int, cells: int, threads: int) -> None:
    """Calls `work(sample)`, which must release the GIL, on as many threads as pay."""
    threads = min(threads, samples, samples * cells // _CELLS_WORTH_A_THREAD)
    if threads <= 1:
        for sample in range(samples):
            work(sample)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        list(pool.map(work, range(samples)))
    finally:
        pool.shutdown(cancel_futures=True)
