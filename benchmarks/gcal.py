"""Times a whole GCAL training step, beside Topographica's compiled GCAL, in one run.

    python benchmarks/gcal.py [--topographica PYTHON2] [--sizes 49 98]

Both sides have the same sheets, fields and stimuli, and are timed after the same warm-up.
"""

import dataclasses
import tempfile
from typing import Any

import peer

from laminar_torch import checkpoint
from laminar_torch.models.gcal import FIELDS
from laminar_torch.parameters import to_plain
from laminar_torch.training import Run, read_training

WARM_UP = 200  # the thresholds have found their level by then


def main(folder: str) -> None:
    options = peer.options(__doc__, sizes=[49, 98])
    development = read_training(checkpoint.read("gcal"))[0]
    print("size  connections      ms   peer's connections      ms   ratio")
    for size in options.sizes:
        run = Run.new(dataclasses.replace(development, model={"size": size}))
        peer.advance(run, WARM_UP)
        model: Any = run.model
        images = 6_000_000 // size**2
        seconds = peer.advance(run, images)
        count = sum(getattr(model, name).connections() for name in FIELDS)
        line = f"{size:4}  {count:11,} {1e3 * seconds:7.2f}"
        if options.topographica:
            job = {
                "model": "gcal",
                "retina": model.input_shape[1],
                "sheet": model.afferent.source[0],
            }
            job |= to_plain(model.params) | {"warm_up": WARM_UP, "iterations": images // 8}
            other = peer.timed(options.topographica, job, folder)
            line += f" {other['connections']:20,} {1e3 * other['seconds']:7.1f}"
            line += f" {other['seconds'] / seconds:6.1f}×"
        print(line, flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(scratch)
