"""Names that configs and checkpoints may use. No file can make one be imported."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from laminar_torch.errors import InputError, unknown

T = TypeVar("T")
Entry = TypeVar("Entry")


class Registry(Generic[T]):
    """Maps names to things of one kind; a lookup that fails suggests the nearest name."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self._entries: dict[str, T] = {}

    def register(self, name: str) -> Callable[[Entry], Entry]:
        """A decorator that enters a class or function under `name`."""

        def enter(entry: Entry) -> Entry:
            ours = _home(self._entries.get(name)).startswith("laminar_torch.")
            if ours and _home(entry) != _home(self._entries[name]):
                raise InputError(f"the {self.kind} {name!r} is built in; give yours another name")
            self._entries[name] = entry  # type: ignore[assignment]
            return entry

        return enter

    def __getitem__(self, name: str) -> T:
        if name not in self._entries:
            raise unknown(self.kind, name, self._entries)
        return self._entries[name]

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)


def _home(entry: object) -> str:
    return str(getattr(entry, "__module__", ""))


def import_members(package: str) -> None:
    """Imports each module of one of our packages, so that a new file registers itself."""
    for member in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(member.name)
