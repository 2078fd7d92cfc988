"""Which of a sweep's jobs go to one process, as the members of an ensemble."""

import json
from pathlib import Path
from typing import Any

from laminar_torch.cli.command import Command
from laminar_torch.cli.sweep.folders import read_record
from laminar_torch.cli.sweep.grid import Grid
from laminar_torch.system.digests import digest
from laminar_torch.system.files import write_text
from laminar_torch.training.config import TrainerOptions

MOST_MEMBERS = 1024
# Members that take turns share only their start-up, and no result comes before the last one's.
_MOST_IN_TURNS = 32
_PACKABLE = "seed", "model", "data", "stage", "interventions"


def is_packable(grid: Grid, key: str) -> bool:
    """Whether members may differ in that key. The job finds out if it changes a shape."""
    numbers = all(type(value) in (int, float) for _, value in grid.values[key])
    is_value = all(line.startswith("++") for line in grid.lines[key])  # and no config group
    return numbers and is_value and key.partition(".")[0] in _PACKABLE


class Packing:
    """`packs` lists each process's jobs by number. `notes` say why there are not fewer."""

    def __init__(
        self,
        grid: Grid,
        command: Command,
        trainer: TrainerOptions,
        members: int | None,
        places: int,
        on_gpus: bool,
    ) -> None:
        """Each kind of job is spread evenly over so many `places`."""
        self.count, self.notes = grid.count, list[str]()
        most = min(members or (MOST_MEMBERS if on_gpus else _MOST_IN_TURNS), MOST_MEMBERS)
        apart = [key for key in grid.swept if not is_packable(grid, key) and grid.lines[key][1:]]
        if command.together is None or members == 1 or grid.count == 1:
            most = 1
        elif trainer.ranks > 1 or "trainer.devices" in apart:
            most, self.notes = 1, ["Each job runs alone, since it may have several devices"]
        elif apart:
            self.notes.append(
                f"Jobs that differ in {' or '.join(apart)} run apart, since an ensemble's members "
                "may differ only in seed and in the numbers of a model, stage or intervention"
            )
        kinds: dict[Any, list[tuple[Any, int]]] = {}
        for number in range(grid.count):
            own = grid.places(number)
            order = [place for key, place in own.items() if key != "seed"], number
            kinds.setdefault(tuple(own[key] for key in apart), []).append(order)
        self.packs = []
        for kind in kinds.values():
            numbers, rounds = (
                [number for _, number in sorted(kind)],
                -(-len(kind) // (most * places)),
            )
            count = min(rounds * places, len(numbers))
            # Dealt like cards, each pack has its share of every condition, and so of the work.
            self.packs += [numbers[first::count] for first in range(count)]
        self.packs.sort()
        if most > 1 and not self.notes and len(self.packs) == grid.count:
            self.notes.append("Each job runs alone, since there is a worker for each")
        aside = "sweep", "out", *command.incidental
        lines = [
            each
            for key, each in grid.lines.items()
            if key.split(".")[0] not in aside or key in grid.swept
        ]
        self._name = f"{digest(lines, members)}.json" if on_gpus and most > 1 else None

    def keep_in(self, folder: Path) -> None:
        """The same command takes the same packing again, as a GPU's rounding may depend on it."""
        if self._name:
            self.packs[:] = read_record(folder / self._name).get("packs", self.packs)
            folder.mkdir(exist_ok=True)
            write_text(folder / self._name, json.dumps({"packs": self.packs}) + "\n")

    def __str__(self) -> str:
        largest = max(map(len, self.packs))
        packed = f" as {len(self.packs)} ensemble(s) of up to {largest} members"
        return f"{self.count} job(s){packed * (largest > 1)}"
