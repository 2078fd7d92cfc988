"""Ctrl-C as a request to stop after the present block of steps."""

import signal
import threading
from typing import Any, Self


class Interruption:
    """Within this context the first SIGINT or SIGTERM only sets `signal`; a second acts as usual.

    An exception could fall between two laws' steps, and leave weights that no run would produce.
    """

    def __init__(self) -> None:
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
        self.signal = number
        self.__exit__()
