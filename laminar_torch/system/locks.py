"""A lock on a folder that its holder's death returns, on a cluster's file system too."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLease

LEASE_SECONDS = 20.0
_NO_FLOCK = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP


@contextmanager
def locked(path: Path, *, wait: bool) -> Iterator[None]:
    """Unless it may `wait`, it raises `filelock.Timeout` while a living process holds the lock."""
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(path, timeout=-1 if wait else 0, fallback_to_soft=False))
        except OSError as error:
            if error.errno not in _NO_FLOCK:
                raise
            # A plain marker would outlive a job killed on another node. A lease runs out.
            patience = -1 if wait else 1.5 * LEASE_SECONDS
            lease = SoftFileLease(f"{path}.lease", lease_duration=LEASE_SECONDS, timeout=patience)
            held.enter_context(lease)
        yield
