"""A job's folder follows from what it computes, so a sweep that is run again finds its jobs."""

import functools
import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from laminar_torch import checkpoint
from laminar_torch.cli.arguments import INPUT_KEYS
from laminar_torch.errors import InputError
from laminar_torch.parameters import flatten
from laminar_torch.stimuli.image_files import picture_files
from laminar_torch.system.digests import digest
from laminar_torch.system.home import without_home

RECORD, MEASURES, LOG = "job.json", "measures.json", "log.txt"
ENSEMBLES = "ensembles"


def read_record(path: Path) -> dict[str, Any]:
    """A job's JSON file, or nothing if it has not written it."""
    return json.loads(path.read_text()) if path.exists() else {}


class JobFolders:
    """Names such as `seed-0_threshold-0.1_3fa2c1d0`, which need no quoting in another sweep.

    The digest covers all that decides the result: the config, the files that it names, and `code`.
    """

    def __init__(self, sweep: Path, incidental: Collection[str], code: Mapping[str, str]) -> None:
        self.sweep, self.incidental, self.code = sweep, incidental, code
        self._stamp = functools.cache(_stamp)
        self._known = {path.name.rpartition("_")[2]: path for path in sweep.glob("*_*")}

    def of(self, config: Mapping[str, Any], swept: Mapping[str, Any]) -> Path:
        deciding = {
            key: value
            for key, value in flatten(config).items()
            if key in swept or key.partition(".")[0] not in self.incidental
        }
        inputs = [
            (key, str(each or ""))
            for key in filter(_is_input, sorted(deciding))
            for each in (deciding[key] if isinstance(deciding[key], list) else [deciding[key]])
        ]
        stamps = [self._stamp(*each) for each in inputs]
        identity = digest(sorted(deciding.items()), stamps, sorted(self.code.items()))
        label = "_".join(
            f"{key.rpartition('.')[2]}-{without_home(value)}" for key, value in swept.items()
        )
        label = re.sub(r"[^A-Za-z0-9.-]+", "_", label)[:120] or "job"
        return self._known.setdefault(identity, self.sweep / f"{label}_{identity}")


def _is_input(key: str) -> bool:
    return key in INPUT_KEYS or (
        key.startswith(("stage.", "interventions.")) and key.endswith(".path")
    )


def _stamp(key: str, location: str) -> list[tuple[str, int, int]]:
    """It changes when the file does, or a file in the folder."""
    if not location:
        return []
    with suppress(InputError, OSError):  # the job will say what is wrong
        path = Path(location).expanduser()
        if key in ("resume", "init", "ckpt"):
            files = checkpoint.locate_each(location)
        elif key == "bsds":
            files = sorted(path.rglob("*"))
        else:
            is_deep = key != "input"
            files = picture_files(path, recursive=is_deep, quiet=True) if path.is_dir() else [path]
        files = [each for each in files if each.is_file()]
        return [(each.name, each.stat().st_size, each.stat().st_mtime_ns) for each in files]
    return []
