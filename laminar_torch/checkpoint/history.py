"""What a run's checkpoint says of the run."""

import math
from typing import Any

from laminar_torch import checkpoint
from laminar_torch.checkpoint import Checkpoint, PathOrName
from laminar_torch.errors import CheckpointError


def provenance(saved: Checkpoint) -> dict[str, Any]:
    """What it is, as plain data."""
    if saved.training is None:
        return {"status": "not from a run", "interventions": dict(saved.interventions)}
    record, development = saved.training["record"], saved.training["development"]
    failure = record.get("failure") or {}
    return {
        "status": record["status"],
        **({"error": failure["error"]} if failure else {}),
        "stage": development["stage"]["name"],
        "preset": development["stage"]["preset"],
        "seed": development["seed"],
        "images": record["images"],
        **{key: record.get(key) for key in ("images_before", "init", "init_sha256")},
        "interventions": record.get("interventions", {}),
        "stimuli": saved.training["stimuli"],
        # Format 1 kept only these two.
        "environments": record.get("environments")
        or [{"device": record["device"], "path": record["backend"]}],
    }


def load_history(run: PathOrName) -> Any:
    """Gives what a run measured as it developed, as an `xarray.Dataset` over `images`.

    Two more coordinates are `phase`, and `age`, which also counts the images of its forebears. The
    attributes say what the run is.

    Example:
        >>> lt.load_history("layer23").attrs["status"]
        'finished'
    """
    import xarray

    saved = checkpoint.read(run)
    if saved.training is None:
        raise CheckpointError(f"{saved.path} holds no training run; give one from train.py")
    record = saved.training["record"]
    rows = record["history"] + (record.get("failure") or {}).get("history", [])
    images, ends = [row["images"] for row in rows], record["phase_ends"]
    coordinates = {
        "images": images,
        "age": ("images", [record.get("images_before", 0) + each for each in images]),
        "phase": ("images", [next(name for name in ends if each <= ends[name]) for each in images]),
    }
    tags = dict.fromkeys(tag for row in rows for tag in row if tag != "images")
    measures = {tag: ("images", [row.get(tag, math.nan) for row in rows]) for tag in tags}
    return xarray.Dataset(measures, coordinates, provenance(saved))
