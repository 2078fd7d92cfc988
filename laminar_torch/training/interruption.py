"""Ctrl-C as a request to stop at the next safe point."""

import signal
import threading
from collections.abc import Callable
from typing import Any, Self


class Interruption:
    """Within this context the first SIGINT or SIGTERM sets `signal` and calls `then`.

    An exception could fall between two laws' steps, and leave weights that no run would produce.
    A second Ctrl-C acts as usual. A further SIGTERM does not, as a scheduler sends one to each of a
    job's processes, and those pass it on.
    """

    def __init__(self, then: Callable[[], Any] = lambda: None) -> None:
        self._then = then
        self.signal: int | None = None
        self._usual: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._usual[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._usual.items():
            signal.signal(number, handler)

    def _note(self, number: int, frame: object) -> None:
        signal.signal(signal.SIGINT, self._usual[signal.SIGINT])
        if self.signal is None:
            self.signal = number
            self._then()
