"""Refuses what cannot fit, before any of it is allocated."""

import errno
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from laminar_torch.errors import InputError

# Python, torch, Lightning and Numba, and the temporaries of a step.
PROCESS_BYTES = 0.9e9
_EXHAUSTED = "DefaultCPUAllocator", "out of memory", "bad_alloc", "Cannot allocate memory"
OWN_CGROUPS, CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def require_memory(
    weights: float, what: str, remedy: str, capacity: float | None = None, processes: int = 1
) -> None:
    """Raises if that many bytes of `weights` exceed `capacity`: by default, the host's memory."""
    needed = processes * (1.2 * weights + PROCESS_BYTES)
    if weights < 1e8 and processes == 1:
        return
    capacity = capacity or host_memory()
    if needed > capacity:
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB, and {capacity / 1e9:.1f} GB is available; "
            + remedy
        )


def is_out_of_memory(error: BaseException) -> bool:
    """On a CPU torch has no class for it, only these words."""
    said = isinstance(error, RuntimeError) and any(words in str(error) for words in _EXHAUSTED)
    return said or isinstance(error, MemoryError) or getattr(error, "errno", 0) == errno.ENOMEM


def host_memory() -> float:
    """The bytes that this process could take, within the limits of its container or its job."""
    import psutil

    limits = [float(psutil.virtual_memory().available + psutil.Process().memory_info().rss)]
    for path in _limit_files():
        with suppress(OSError, ValueError):  # no such file, or "max"
            limits.append(float(path.read_text()))
    return min(limits)


def _limit_files() -> Iterator[Path]:
    """Those of its cgroup and of each one above: Slurm limits a job, and runs tasks far below."""
    for line in OWN_CGROUPS.read_text().splitlines() if OWN_CGROUPS.exists() else ():
        _, controllers, group = line.split(":", 2)
        own = Path(group.lstrip("/"))
        for each in (own, *own.parents):
            if not controllers:
                yield CGROUP_ROOT / each / "memory.max"
            elif "memory" in controllers.split(","):
                yield CGROUP_ROOT / "memory" / each / "memory.limit_in_bytes"
