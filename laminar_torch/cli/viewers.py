"""What `evaluate.py input=` makes of one picture, for each kind of model."""

from collections.abc import Callable
from functools import partial
from typing import Any, BinaryIO

import torch
from torch import Tensor
from torch.nn import functional
from tqdm import tqdm

from laminar_torch import analysis
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.dynamics.stopping import sheets_of
from laminar_torch.errors import InputError, unknown
from laminar_torch.reporting.boundaries import write_boundary_picture, write_overlay
from laminar_torch.reporting.objects import write_object_picture

# Draws its result for an image into a file, and returns the arrays to save beside it.
Viewer = Callable[[Tensor, BinaryIO], dict[str, Tensor]]


def viewer(model: Any, request: EvaluateRequest) -> Viewer:
    """Refuses now whatever this model cannot do."""
    steps = model.steps_in(request.time or model.viewing_time)
    if "objects" in model.readouts:
        if request.layers:
            raise InputError(f"the model {model.name!r} has one sheet; leave layers= out")
        return partial(_objects, model, max(steps, 2))
    if model.input_shape is not None:
        raise InputError(
            f"the model {model.name!r} has a retina of fixed size and finds no boundaries; "
            "measure it with experiment=, or from Python"
        )
    if "boundaries" not in model.readouts:
        raise InputError(f"the model {model.name!r} has no layer23 to read; use experiment=")
    return partial(_boundaries, model, steps, _chosen_layers(model, request.layers))


def _boundaries(
    model: Any, steps: int, layers: list[str], image: Tensor, picture: BinaryIO
) -> dict[str, Tensor]:
    progress = partial(tqdm, delay=3, leave=False, unit=" batches")
    wanted = list({"boundaries", *layers, "simple_boundaries" if model.broad_ridges else "layer23"})
    activity = analysis.settle_in_tiles(model, image, wanted, steps=steps, progress=progress)
    if model.broad_ridges:
        write_overlay(image, activity["simple_boundaries"], activity["boundaries"], picture)
    else:
        write_boundary_picture(image, model.layer23.output(activity["layer23"]), picture)
    return {name: activity[name] for name in layers} | {"boundaries": activity["boundaries"][0]}


def _objects(model: Any, steps: int, image: Tensor, picture: BinaryIO) -> dict[str, Tensor]:
    """The picture is stretched over the retina. What is brighter than its mid-range is lit."""
    shrunk = functional.adaptive_avg_pool2d(image, model.input_shape[1:])
    scene = (shrunk > (image.min() + image.max()) / 2).float()
    found = analysis.segment(model, scene.to(model.like), steps)
    write_object_picture(found, picture)
    return found._asdict() | {"scene": scene[0]}


def _chosen_layers(model: Any, asked: list[str] | str) -> list[str]:
    known = list(sheets_of(model(torch.zeros(1, 1, 1, 1).to(model.like), steps=1)))
    if asked == "all":
        return known
    layers = [asked] if isinstance(asked, str) else asked
    for name in set(layers) - set(known):
        raise unknown("layer", name, known)
    return layers
