"""Times a whole RF-LISSOM training step, beside Topographica's compiled LISSOM, in one run.

    python benchmarks/lissom.py [--topographica PYTHON2] [--sizes 48 96]

Each size is timed young, with the widest excitation and most cells active, and adult, with the
final radii and steps. Without an interpreter that has Topographica 0.9.8, the peer is skipped.
"""

import dataclasses
import tempfile
from typing import Any

import peer

from laminar_torch import checkpoint
from laminar_torch.models.lissom.model import PROJECTIONS
from laminar_torch.training import Run, read_training

# (first image, images timed). The radius first shrinks at 200, and all is final by 8,000.
AGES = {"young": (2, 195), "adult": (8000, 3000)}


def job_for(model: Any) -> dict[str, Any]:
    """The same sheets, radii and steps."""
    params, rates = model.params, model.learning_rates()
    sides = params.retina, params.size, params.size
    return {
        "model": "lissom",
        "warm_up": 3,
        "size": params.size,
        "steps": params.settling_steps,
        "lower": params.lower_threshold,
        "upper": params.upper_threshold,
        "radii": [radius / side for radius, side in zip(params.radii, sides, strict=True)],
        # Its rates are for a whole field.
        "rates": [rates[n] * 3.14 * r**2 for n, r in zip(PROJECTIONS, params.radii, strict=True)],
        "iterations": max(250_000 // params.size**2, 10),
    }


def main(folder: str) -> None:
    options = peer.options(__doc__, sizes=[48, 96])
    development = read_training(checkpoint.read("lissom_orientation"))[0]
    print("size  age    connections      ms  ns each   peer's connections      ms   ratio")
    for size in options.sizes:
        run = Run.new(dataclasses.replace(development, model={"size": size}))
        for age, (start, images) in AGES.items():
            peer.advance(run, start - run.record.images)
            seconds = peer.advance(run, images)
            count = sum(getattr(run.model, name).connections() for name in PROJECTIONS)
            line = f"{size:4}  {age}  {count:11,} {1e3 * seconds:7.2f} {1e9 * seconds / count:8.2f}"
            if options.topographica:
                other = peer.timed(options.topographica, job_for(run.model), folder)
                line += f" {other['connections']:20,} {1e3 * other['seconds']:7.1f}"
                line += f" {other['seconds'] / seconds:6.1f}×"
            print(line, flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
