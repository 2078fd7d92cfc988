"""The jobs that a worker gives to one process, and what that process tells it."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from laminar_torch.cli.sweep.folders import LOG, MEASURES, read_record
from laminar_torch.system.files import write_text
from laminar_torch.system.outputs import LAST


class Job(NamedTuple):
    number: int
    config: dict[str, Any]
    given: list[str]  # the keys that the user set

    @property
    def folder(self) -> Path:
        return Path(self.config["out"])

    @property
    def is_finished(self) -> bool:
        result = read_record(self.folder / MEASURES)
        return bool(result) and result["experiment"] == self.config.get("experiment")

    def request(self, incidental: Collection[str]) -> tuple[dict[str, Any], list[str]]:
        """Its config and keys, or those that go on from its checkpoint."""
        if not (self.folder / LAST).exists():
            return dict(self.config), self.given
        config = self.config | {"resume": str(self.folder / LAST), "init": None}
        return config, [key for key in self.given if key.partition(".")[0] in incidental]

    def end(self, measures: dict[str, Any] | None) -> None:
        """None leaves it unfinished."""
        if measures is not None:
            result = {"experiment": self.config.get("experiment"), "measures": measures}
            write_text(self.folder / MEASURES, json.dumps(result, indent=1) + "\n")


class Pack(NamedTuple):
    jobs: list[Job]
    home: Path  # the folder of an ensemble
    share: int  # among how many processes its memory is shared

    @property
    def log(self) -> Path:
        return (self.home if self.jobs[1:] else self.jobs[0].folder) / LOG

    def reset(self) -> None:
        if self.jobs[1:]:
            self.home.mkdir(parents=True, exist_ok=True)
            self.tell({}, [])

    def tell(self, errors: dict[str, str], notes: list[str]) -> None:
        """Why members failed, by their folder's name, and why some could not share a step."""
        write_text(self.home / "outcome.json", json.dumps({"errors": errors, "notes": notes}))

    def outcome(self) -> tuple[dict[str, str], list[str]]:
        told = read_record(self.home / "outcome.json") if self.jobs[1:] else {}
        return told.get("errors", {}), told.get("notes", [])
