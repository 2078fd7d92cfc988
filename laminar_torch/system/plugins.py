"""The user's own modules, which register their models, stimuli and experiments when imported.

Only a command line or a config names them. A checkpoint never does.
"""

import importlib
import sys
from pathlib import Path
from typing import Any

from laminar_torch.errors import InputError, MissingFileError

_loaded: dict[str, None] = {}


def plugin_names(names: Any) -> list[str]:
    """What `plugins=` was given, as a list."""
    names = [names] if isinstance(names, str) else names or []
    if not isinstance(names, list) or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"plugins={names!r} should be FILE.py, a module, or a list of them")
    return names


def plugin_file(name: str) -> Path:
    """Where that plugin is, if it is a file and not an installed module."""
    return Path(name.removesuffix(".py") + ".py").expanduser().absolute()


def load_plugins(names: Any) -> None:
    """Imports each Python file or installed module."""
    for name in plugin_names(names):
        path = plugin_file(name)
        if path.is_file():
            _import_file(path)
        else:
            _import_module(name)
        _loaded[str(path) if path.is_file() else name] = None


def loaded_plugins() -> list[str]:
    """What another process must load to know the same names."""
    return list(_loaded)


def _import_file(path: Path) -> None:
    if not path.stem.isidentifier():
        raise InputError(f"{path} is no module name; rename it with letters, digits and _")
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import the files beside it
    importlib.invalidate_caches()
    found = getattr(importlib.import_module(path.stem), "__file__", None)
    if found is None or not path.samefile(found):
        raise InputError(f"another module is already named {path.stem}; rename {path}")


def _import_module(name: str) -> None:
    missing = MissingFileError(f"plugin {name} is no file and no installed module; check the path")
    if name.endswith(".py") or not all(part.isidentifier() for part in name.split(".")):
        raise missing
    try:
        importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise missing if f"{name}.".startswith(f"{error.name}.") else error from None
