"""How many runs are in memory at a time. It is recorded, as a GPU's rounding may depend on it."""

import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import torch

from laminar_torch.models.learning import BLOCK_IMAGES
from laminar_torch.system.files import write_text
from laminar_torch.system.memory import PROCESS_BYTES, host_memory
from laminar_torch.training.config import Execution
from laminar_torch.training.run import Run

# A member's own weights, their copy in the stack, and the laws' temporaries.
_COPIES = 6
_SHEETS = 256  # of an image's size, that a settle may hold
_BOOKKEEPING_BYTES = 4e6
_SPARE = 0.6  # the share of the free memory that is planned for


def in_waves(
    makers: Mapping[str, Callable[[], Run | None]], execution: Execution, home: Path, share: int = 1
) -> Iterator[dict[str, Run]]:
    """The runs by name, as many at a time as fit in one `share` of the memory.

    Those that were together before are so again. A maker gives None for a run that cannot start.
    """
    path = home / "packing.json"
    record = json.loads(path.read_text()) if path.exists() else {"waves": []}
    room = record.setdefault("bytes", _room(execution) / share)
    known = {name for wave in record["waves"] for name in wave}
    for names in list(record["waves"]):
        made = ((name, makers[name]()) for name in names if name in makers)
        yield {name: run for name, run in made if run}

    def recorded(wave: dict[str, Run]) -> dict[str, Run]:
        record["waves"].append(list(wave))
        write_text(path, json.dumps(record, indent=1) + "\n")
        return wave

    wave, taken = dict[str, Run](), 0.0
    for name in (name for name in makers if name not in known):
        if run := makers[name]():
            if wave and taken + _bytes(run) > room:
                yield recorded(wave)
                wave.clear()
                taken = 0
            wave[name], taken = run, taken + _bytes(run)
    if wave:
        yield recorded(wave)


def _room(execution: Execution) -> float:
    free = [host_memory() - PROCESS_BYTES]
    if execution.trainer.accelerator != "cpu" and torch.cuda.is_available():
        free.append(torch.cuda.mem_get_info(execution.trainer.indices[0])[0])
    return _SPARE * min(free)


def _bytes(run: Run) -> float:
    stage, images = run.development.stage, run.first_images()
    copies = _COPIES + stage.embed_snapshots * len(stage.phases)
    weights = sum(each.nbytes for each in run.model.state_dict().values())
    return copies * weights + (_SHEETS + 4 * BLOCK_IMAGES) * images.nbytes + _BOOKKEEPING_BYTES
