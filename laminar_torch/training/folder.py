"""The folder that a command writes to. A new run never takes an old one's."""

import itertools
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

from filelock import Timeout

from laminar_torch.errors import InputError
from laminar_torch.system.files import writable_folder
from laminar_torch.system.locks import locked
from laminar_torch.system.outputs import LAST, RUN_FILES, RUN_RESULTS


def fresh_folder(name: str) -> Path:
    """Creates `runs/<name>/<date and time>`, numbered if that is taken."""
    parent = writable_folder(Path("runs", name))
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    for attempt in itertools.count(1):
        folder = parent / (stamp if attempt == 1 else f"{stamp}_{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def output_folder(out: str | None, name: str) -> Path:
    """The folder that `out=` names, or a fresh one."""
    return writable_folder(Path(out).expanduser()) if out else fresh_folder(name)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keeps other commands out of `folder`."""
    with ExitStack() as held:
        try:
            held.enter_context(locked(writable_folder(folder) / ".laminar-torch.lock", wait=False))
        except Timeout:
            raise InputError(
                f"a run is going on in {folder}; stop it, or choose another out="
            ) from None
        yield


@contextmanager
def claim(folder: Path, continuing: Path | None = None) -> Iterator[Path]:
    """Holds `folder` for one run. It may hold a run only if that is the one `continuing`."""
    with exclusive(folder):
        last = folder / LAST
        same_run = continuing is not None and last.exists() and last.samefile(continuing)
        taken = [name for name in RUN_FILES if os.path.lexists(folder / name)]
        if same_run and not _has_a_run_s_config(folder):  # a checkpoint was copied here
            taken, same_run = [name for name in taken if name in RUN_RESULTS], False
        if taken and not same_run:
            resume = f", or continue it with resume={last}" * (taken[0] == last.name)
            raise InputError(f"{folder} already holds {taken[0]}; choose another out={resume}")
        for pattern in ("", "snapshots/") if same_run else ():
            for left_by_a_kill in folder.glob(f"{pattern}.*.ckpt.*.partial"):
                left_by_a_kill.unlink()
        yield folder


def _has_a_run_s_config(folder: Path) -> bool:
    path = folder / "config.yaml"
    return path.is_file() and path.read_bytes().startswith(b"stage:")
