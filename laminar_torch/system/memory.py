"""Refuses a model that cannot fit, before any of it is allocated."""

from pathlib import Path

from laminar_torch.errors import InputError

# Python, torch, Lightning and Numba, and the temporaries of a step.
PROCESS_BYTES = 0.9e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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


def host_memory() -> float:
    """The bytes that this process could take, within its container's limit."""
    import psutil

    limits = [float(psutil.virtual_memory().available + psutil.Process().memory_info().rss)]
    for name in _CONTAINER_LIMITS:
        try:
            limits.append(float(Path(name).read_text()))
        except (OSError, ValueError):  # no such file, or "max"
            continue
    return min(limits)
