"""Processes that draw an ensemble's images and keep its runs, so that its GPU need not wait."""

import collections
import io
import logging
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import torch

from laminar_torch.errors import first_line
from laminar_torch.system.plugins import load_plugins, loaded_plugins
from laminar_torch.system.processes import thread_limits

log = logging.getLogger(__name__)


class Crew:
    """With a `size` of 0, the calling process does the work, on the very objects."""

    def __init__(self, size: int = 0, sample: Any = None) -> None:
        """It stays at 0 unless a worker can be sent `sample`."""
        self.size, self._pool = size, None
        if not size:
            return
        from joblib.externals.loky import ProcessPoolExecutor

        environment = thread_limits(1) | {"CUDA_VISIBLE_DEVICES": ""}
        start = {"initializer": _begin, "initargs": (loaded_plugins(), os.getpid())}
        self._pool = ProcessPoolExecutor(size, env=environment, **start)
        try:
            self.submit(id, sample)()
        except Exception as error:  # pickle has no one error for what it cannot hold
            log.info("One process keeps all the members, since %s", first_line(error))
            self.close()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """Starts the call, on copies that are on the CPU. Gives what waits for its result."""
        if self._pool is None:
            result = function(*arguments)
            return lambda: result
        packed = io.BytesIO()
        torch.save((function, arguments), packed, pickle_protocol=pickle.HIGHEST_PROTOCOL)
        future = self._pool.submit(_call, packed.getvalue())
        return lambda: pickle.loads(future.result())

    def map(self, function: Callable[..., Any], calls: Iterable[Any]) -> Iterator[Any]:
        """The results in order. Only a few calls' copies exist at a time."""
        waiting = collections.deque[Callable[[], Any]]()
        for arguments in calls:
            waiting.append(self.submit(function, *arguments))
            if len(waiting) > 2 * self.size:
                yield waiting.popleft()()
        yield from (each() for each in waiting)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=True)
        self.size, self._pool = 0, None


def _begin(plugins: list[str], parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    for number in (signal.SIGINT, signal.SIGTERM):  # it is needed for the last checkpoints
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    load_plugins(plugins)


def _call(packed: bytes) -> bytes:
    function, arguments = torch.load(io.BytesIO(packed), "cpu", weights_only=False)
    return pickle.dumps(function(*arguments))
