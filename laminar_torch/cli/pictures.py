"""Runs a model on picture files."""

import logging
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from laminar_torch import analysis, checkpoint
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.dynamics.stopping import populations
from laminar_torch.errors import InputError, unknown
from laminar_torch.files import atomic_write, writable_folder
from laminar_torch.reporting.boundaries import write_boundary_picture
from laminar_torch.stimuli.image_files import (
    MAX_PIXELS,
    looks_like_image,
    read_image,
    visible_files,
)
from laminar_torch.training.devices import choose_device
from laminar_torch.training.folder import fresh_folder

log = logging.getLogger(__name__)

DEFAULT_CHECKPOINT = "layer23"


def evaluate_pictures(request: EvaluateRequest) -> None:
    """Writes `<stem>.png` and `<stem>.npz` for each picture. A bad one does not stop the rest."""
    source = Path(request.input or "").expanduser()
    paths = _pictures_in(source)
    model = checkpoint.load(request.ckpt or DEFAULT_CHECKPOINT, request.model)
    if model.input_shape is not None:
        raise InputError(
            f"the model {model.name!r} has a retina of fixed size and finds no boundaries; "
            "measure it with experiment=, or from Python"
        )
    model.to(choose_device(request.trainer, request.backend)).backend = request.backend
    backend = "fused" if model.runs_fused() else "torch"
    layers = _chosen_layers(model, request.layers)
    out = writable_folder(Path(request.out).expanduser()) if request.out else fresh_folder("input")
    log.info("Settling %d picture(s) with the %s backend", len(paths), backend)
    failed = 0
    for path, stem in zip(paths, _result_stems(paths, out), strict=True):
        try:
            image = read_image(path, max_pixels=request.max_pixels or MAX_PIXELS)
        except InputError as error:
            if path == source:
                raise
            log.error("%s", error)
            failed += 1
            continue
        activity = analysis.settle_in_tiles(
            model,
            image,
            list({"layer23", *layers}),
            steps=model.params.integration.steps(request.time or model.viewing_time),
            progress=partial(tqdm, desc=path.name, delay=3, leave=False, unit=" batches"),
        )
        arrays = {name: activity[name].numpy() for name in layers}
        arrays["boundaries"] = analysis.boundaries(activity["layer23"]).numpy()
        with atomic_write(out / f"{stem}.npz") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]
        output = model.get_submodule("layer23").output(activity["layer23"])  # type: ignore
        write_boundary_picture(image, output, out / f"{stem}.png")
        log.info("%s -> %s", path, out / f"{stem}.png")
    if failed:
        raise InputError(
            f"{failed} of {len(paths)} pictures could not be read; the rest are in {out}"
        )


def _pictures_in(source: Path) -> list[Path]:
    if source.is_file():
        return [source]
    pictures = []
    for path in visible_files(source):
        if looks_like_image(path):
            pictures.append(path)
        else:
            log.warning("skipped %s: %s", path, "a folder" if path.is_dir() else "not a picture")
    if not pictures:
        raise InputError(f"{source} has no pictures; give input= a picture, or a folder of them")
    return pictures


def _chosen_layers(model: Any, asked: list[str] | str) -> list[str]:
    state = populations(model(torch.zeros(1, 1, 1, 1).to(next(model.parameters())), steps=1))
    known = [name for name, value in state.items() if value.dim() == 4]
    if asked == "all":
        return known
    layers = [asked] if isinstance(asked, str) else asked
    for name in set(layers) - set(known):
        raise unknown("layer", name, known)
    return layers


def _result_stems(paths: list[Path], out: Path) -> list[str]:
    """Each picture's stem, or `a_png` and `a_jpg` where stems clash, whatever their case.

    An earlier result is replaced; any other file in `out`, such as an input, is not.
    """
    inputs = {path.resolve() for path in paths}
    uses = Counter(path.stem.casefold() for path in paths)
    taken: set[str] = set()

    def is_free(stem: str) -> bool:
        picture, arrays = out / f"{stem}.png", out / f"{stem}.npz"
        foreign = picture.resolve() in inputs or picture.exists() != arrays.exists()
        return stem.casefold() not in taken and not foreign

    stems = []
    for path in paths:
        stem = base = path.stem
        if uses[stem.casefold()] > 1 or not is_free(stem):
            stem = base = f"{path.stem}_{path.suffix[1:] or 'result'}"
        number = 1
        while not is_free(stem) or (stem != path.stem and uses[stem.casefold()]):
            number += 1
            stem = f"{base}_{number}"
        taken.add(stem.casefold())
        stems.append(stem)
    return stems
