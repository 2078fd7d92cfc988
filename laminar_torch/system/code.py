"""The code that decides a result. One that was kept is served again only while that is the same."""

import ast
import hashlib
import importlib.util
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from laminar_torch.system.plugins import plugin_file
from laminar_torch.system.resources import PRETRAINED, PUBLISHED

_PACKAGE = Path(__file__).parents[1]
_ONLY_PRESENT_RESULTS = "cli", "plot", "reporting"


def code_digests(plugins: Iterable[str]) -> dict[str, str]:
    """A digest of the package, and one of each plugin with the user's modules that it imports."""
    own = [
        path
        for path in _PACKAGE.rglob("*.py")
        if path.relative_to(_PACKAGE).parts[0] not in _ONLY_PRESENT_RESULTS
    ]
    own += [*PUBLISHED.glob("*.toml"), *PRETRAINED.glob("*.ckpt")]  # they hold stimuli and stages
    files = {"laminar-torch": own} | {name: list(_sources(name)) for name in plugins}
    return {name: _digest(paths) for name, paths in files.items()}


def _digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(paths))).hexdigest()


def _sources(plugin: str) -> set[Path]:
    if (path := plugin_file(plugin)).is_file():
        roots, waiting = [path.parent], [path]
    else:
        top = plugin.partition(".")[0]
        spec = importlib.util.find_spec(top) if top.isidentifier() else None
        places = spec and (spec.submodule_search_locations or [spec.origin or ""])
        parents = [Path(place).parent for place in places or () if place]
        roots, waiting = [], [each for root in parents for each in _module_files(root, top)]
    found: set[Path] = set()
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            names = set(_imports(path)) - {_PACKAGE.name}
            waiting += [f for root in roots for name in names for f in _module_files(root, name)]
    return found


def _module_files(root: Path, name: str) -> list[Path]:
    return [*root.glob(f"{name}.py"), *root.glob(f"{name}/**/*.py")]


def _imports(path: Path) -> Iterator[str]:
    """The top-level names that it imports, within functions too."""
    with suppress(SyntaxError, ValueError):  # importing it will say so
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (each.name.partition(".")[0] for each in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]
