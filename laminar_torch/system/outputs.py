"""A folder of results, in which a command replaces only what a command wrote."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from laminar_torch.errors import InputError
from laminar_torch.system.files import atomic_write

LEDGER = ".laminar-torch.results"
LAST = "last.ckpt"
RUN_RESULTS = "config.yaml", "metrics.json", "summary.png", "summary.pdf", "summary.svg"
# A run's folder is claimed whole, and is known by its last checkpoint.
RUN_FILES = LAST, "snapshots", *RUN_RESULTS, "tensorboard"


class Outputs:
    """A ledger in the folder lists each result by its name, its contents and what it was made from.

    So a result that the user has edited is theirs. All three are digests, which give nothing away.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._written: dict[str, dict[str, str]] = {}
        ledger = folder / LEDGER
        for line in ledger.read_text("latin-1").splitlines() if ledger.is_file() else ():
            if len(words := line.split()) == 3:  # a kill may have cut one short
                self._note(*words)

    def holds(self, name: str) -> bool:
        """Whether that file is a result, as it was written."""
        of_a_run = name in RUN_FILES and (self.folder / LAST).exists()
        return of_a_run or self._origin(name) is not None

    def is_free(self, name: str, origin: str = "") -> bool:
        """Whether nothing is there, or only an earlier result made from the same `origin`."""
        return not os.path.lexists(self.folder / name) or self._origin(name) == _digest(origin)

    def reserve(self, *names: str, origin: str = "") -> None:
        """Refuses to go on if any of them could not be written."""
        for name in names:
            if not self.is_free(name, origin):
                raise InputError(
                    f"{self.folder / name} is not a result as this command wrote it, so it is "
                    "kept; move it, or choose another out="
                )

    @contextmanager
    def writing(self, name: str, origin: str = "") -> Iterator[BinaryIO]:
        """As `atomic_write`. The ledger comes first, so a kill leaves no result unlisted."""
        self.reserve(name, origin=origin)
        with atomic_write(self.folder / name) as file:
            yield file
            file.flush()
            entry = _digest(name), _contents(Path(file.name)), _digest(origin)
            with (self.folder / LEDGER).open("a", encoding="ascii") as ledger:
                ledger.write("\n" + " ".join(entry))
            self._note(*entry)

    def write(self, name: str, contents: str | bytes) -> None:
        if isinstance(contents, str):
            contents = contents.encode(errors="backslashreplace")
        with self.writing(name) as file:
            file.write(contents)

    def _note(self, name: str, contents: str, origin: str) -> None:
        self._written.setdefault(name, {})[contents] = origin

    def _origin(self, name: str) -> str | None:
        versions, path = self._written.get(_digest(name)), self.folder / name
        return versions.get(_contents(path)) if versions and path.is_file() else None


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]


def _contents(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
