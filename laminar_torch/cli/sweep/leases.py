"""GPUs, lent to one job at a time.

A lease is a file lock, so the system returns it when its holder dies, and a user's sweeps on one
machine share the GPUs.
"""

import getpass
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from laminar_torch.cli.sweep.cards import Card
from laminar_torch.errors import InputError


@contextmanager
def lease(
    gpus: Sequence[Card], wanted: int, jobs_per_gpu: int, give_up: Callable[[], bool]
) -> Iterator[list[Card]]:
    """Waits until `wanted` of `gpus` have room, and holds them. It gives none if it gave up."""
    if wanted > len(gpus):
        raise InputError(f"a job wants {wanted} GPUs, of {len(gpus)}; lower trainer.devices")
    folder = Path(tempfile.gettempdir(), f"laminar-torch-{getpass.getuser()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    while not give_up():
        # All or nothing, so that two jobs never each wait for the other's.
        with ExitStack() as held:
            taken: list[Card] = []
            for place, gpu in ((place, gpu) for place in range(jobs_per_gpu) for gpu in gpus):
                if len(taken) < wanted and gpu not in taken:
                    name = re.sub(r"\W", "_", gpu.identity)
                    with suppress(Timeout):
                        held.enter_context(FileLock(folder / f"gpu_{name}_{place}.lock", timeout=0))
                        taken.append(gpu)
            if len(taken) == wanted:
                yield taken
                return
        time.sleep(0.2)
    yield []
