"""How loops are compiled, and where the machine code is kept between runs."""

import functools
import hashlib
import logging
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

# Not the whole of fastmath: NaN and infinity must survive, so that divergence can be seen.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz"}, "error_model": "numpy", "nogil": True}


def inner(function: F) -> F:
    """Compiles a loop for other compiled code, without reference counting.

    So it may not allocate, and may return an array only to another `inner` function.
    """
    return numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: F) -> F:
    """As `inner`, for a short function whose arguments cost more to pass than its work."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def helper(function: F) -> F:
    """Compiles a function that allocates, for other compiled code."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def entry_point(function: F) -> F:
    """Compiles a function that Python calls, and caches it on disk."""
    folder, compiled = cache_folder(), numba.njit(**_OPTIONS)(function)
    if folder is None:
        return compiled
    # Numba reads the folder once, as a cache is made; other users of Numba keep theirs.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled._cache = _Cache(function)
    finally:
        numba.config.CACHE_DIR = theirs
    return compiled


class _Cache(FunctionCache):
    """A cache only saves time, so one that is damaged or full must not end a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling raises many kinds
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _warn_of_no_cache(cache_folder(), error.strerror)
        except (EOFError, pickle.UnpicklingError):  # its index is damaged, and could not be mended
            _warn_of_no_cache(cache_folder(), "it is damaged")


@functools.cache
def _warn_of_no_cache(folder: Path | None, reason: str | None) -> None:
    logging.getLogger(__name__).warning(
        "cannot write to %s (%s), so every run compiles anew; set NUMBA_CACHE_DIR", folder, reason
    )


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder outside the install, named after the source of all these loops.

    Numba itself notices a change only in a cached function's own file, not in those that it calls.
    """
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir()
    folder = Path(root, "laminar-torch", hashlib.sha256(source).hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        _warn_of_no_cache(folder, error.strerror)
        return None
    return folder
