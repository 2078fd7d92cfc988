"""The processes of a run on several devices. The calling process is rank 0, and starts the rest."""

import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import torch
from torch import distributed

from laminar_torch.errors import RankError
from laminar_torch.system.outputs import LAST
from laminar_torch.system.plugins import loaded_plugins
from laminar_torch.system.processes import cause_of_death, dismiss, start_child, thread_limits
from laminar_torch.training.config import Execution
from laminar_torch.training.exchange import ALONE, Rank
from laminar_torch.training.run import Run

# The others wait this long while rank 0 reports and saves.
_PATIENCE = timedelta(minutes=30)


@contextmanager
def joined_as(run: Run, rank: Rank, device: torch.device, meeting: Path) -> Iterator[None]:
    """Within it, `run` is one of a group. They meet through a file, so no port is chosen.

    GPUs use gloo too, which raises at once when a rank is lost. NCCL waits for its time-out and
    then ends the process, unsaved, and its group can be left only by all ranks together.
    """
    if device.type == "cuda":
        torch.cuda.set_device(device)
    store = distributed.FileStore(str(meeting / "store"), rank.size)
    distributed.init_process_group(
        "gloo", store=store, rank=rank.number, world_size=rank.size, timeout=_PATIENCE
    )
    run.rank = rank
    try:
        yield
    finally:
        run.rank = ALONE
        distributed.destroy_process_group()


@contextmanager
def with_followers(
    run: Run, execution: Execution, device: torch.device, folder: Path | None
) -> Iterator[None]:
    """Within it, the other ranks follow `run`. If one ends, a `RankError` says why."""
    size, threads = execution.trainer.ranks, torch.get_num_threads()
    if size == 1:
        yield
        return
    with ExitStack() as stack:
        meeting = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="laminar-ranks-")))
        start = (folder or meeting) / LAST
        run.save(start)
        torch.set_num_threads(max(threads // size, 1))
        stack.callback(torch.set_num_threads, threads)
        environment = os.environ | thread_limits(torch.get_num_threads())
        followers = {}
        for number in range(1, size):
            work = loaded_plugins(), start, execution, Rank(number, size), meeting
            with (meeting / f"{number}.log").open("wb") as log:
                # Rank 0 says when to stop, so that all stop after the same step.
                options: Any = {"deaf_to": {signal.SIGTERM}, "stdout": log, "stderr": log}
                program = "laminar_torch.training.follower"
                followers[number] = start_child(program, work, environment, **options)
            stack.callback(dismiss, followers[number])
        while not all((meeting / f"{number}.ready").exists() for number in followers):
            _check_alive(followers, meeting)
            time.sleep(0.05)
        with joined_as(run, Rank(0, size), device, meeting):
            try:
                yield
            except RuntimeError:  # from our exchange, or from one of Lightning's own
                _check_alive(followers, meeting, wait=5)
                raise


def _check_alive(
    followers: dict[int, subprocess.Popen[bytes]], meeting: Path, wait: float = 0
) -> None:
    deadline = time.monotonic() + wait
    while True:
        # The killed come first, as the others may only have lost their connection.
        ended = [(status, n) for n, process in followers.items() if (status := process.poll())]
        for status, number in sorted(ended):
            output = (meeting / f"{number}.log").read_text(errors="replace")
            raise RankError(f"rank {number} ended: {cause_of_death(status, output)}")
        if time.monotonic() >= deadline:
            return
        time.sleep(0.05)
