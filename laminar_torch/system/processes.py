"""Child processes that never outlive their parent.

The child's input is a pipe. It carries the child's work, and its closing, whether on purpose or by
the parent's death, tells the child to stop.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any


def start_child(
    module: str,
    work: Any,
    environment: Mapping[str, str],
    deaf_to: Iterable[int] = (),
    **options: Any,
) -> subprocess.Popen[bytes]:
    """Runs `python -m module`, in a session of its own so that only its parent hears Ctrl-C."""
    paths = os.pathsep.join(os.path.realpath(path) for path in sys.path)
    usual = signal.pthread_sigmask(signal.SIG_BLOCK, deaf_to)  # a child inherits the mask
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", module],
            stdin=subprocess.PIPE,
            env={**environment, "PYTHONPATH": paths},
            start_new_session=True,
            **options,
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)
    assert child.stdin is not None
    with suppress(BrokenPipeError):  # its exit status will tell
        child.stdin.write(pickle.dumps(work))
        child.stdin.flush()
    return child


def dismiss(child: subprocess.Popen[bytes]) -> int:
    """Tells the child to stop, and returns its exit status once it has."""
    assert child.stdin is not None
    with suppress(BrokenPipeError):
        child.stdin.close()
    return child.wait()


def receive_work(when_dismissed: Callable[[], Any]) -> Any:
    """In the child: what its parent sent."""
    work = pickle.load(sys.stdin.buffer)

    def watch() -> None:
        os.read(0, 1)
        when_dismissed()

    threading.Thread(target=watch, daemon=True).start()
    return work


def thread_limits(threads: int) -> dict[str, str]:
    """The environment that holds a new process's numeric libraries to so many threads."""
    return {f"{name}_NUM_THREADS": str(threads) for name in ("OMP", "MKL", "OPENBLAS")}


def cause_of_death(status: int, output: str) -> str:
    """One line on why a child that printed `output` ended with a status other than 0."""
    if status < 0:
        return f"killed by signal {-status}" + (", perhaps for want of memory" * (status == -9))
    lines = output.strip().splitlines()
    return lines[-1].rpartition("error: ")[2] if lines else f"exit status {status}"
