"""Runs a model on picture files."""

import logging
from collections import Counter
from pathlib import Path

import numpy as np

from laminar_torch import checkpoint
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.cli.viewers import viewer
from laminar_torch.errors import InputError
from laminar_torch.stimuli.image_files import (
    MAX_PIXELS,
    looks_like_image,
    read_image,
    visible_files,
)
from laminar_torch.system.files import atomic_write
from laminar_torch.training.devices import choose_device, suits_a_gpu
from laminar_torch.training.folder import output_folder

log = logging.getLogger(__name__)

DEFAULT_CHECKPOINT = "photos"


def evaluate_pictures(request: EvaluateRequest) -> dict[str, float]:
    """Writes `<stem>.png` and `<stem>.npz` for each picture. A bad one does not stop the rest."""
    source = Path(request.input or "").expanduser()
    paths = _pictures_in(source)
    model = checkpoint.load(request.ckpt or DEFAULT_CHECKPOINT, request.model)
    model.to(choose_device(request.trainer, suited=False)).backend = request.backend
    backend = "fused" if model.runs_fused() else "torch"
    show = viewer(model, request)
    out = output_folder(request.out, "input")
    log.info("Settling %d picture(s) with the %s backend", len(paths), backend)
    failed, strengths = 0, []
    for path, stem in zip(paths, _result_stems(paths, out), strict=True):
        try:
            most = request.max_pixels or MAX_PIXELS
            image = read_image(path, colour=model.takes_colour, max_pixels=most)
        except InputError as error:
            if path == source:
                raise
            log.error("%s", error)
            failed += 1
            continue
        if not model.like.is_cuda:
            model.to(
                choose_device(request.trainer, suits_a_gpu(model, image.shape[1:], len(paths)))
            )
        arrays = show(image, out / f"{stem}.png")
        with atomic_write(out / f"{stem}.npz") as file:
            np.savez(file, **{name: value.numpy() for name, value in arrays.items()})  # type: ignore
        strengths += [float(arrays[name].mean()) for name in arrays.keys() & {"boundaries"}]
        log.info("%s -> %s", path, out / f"{stem}.png")
    if failed:
        raise InputError(
            f"{failed} of {len(paths)} pictures could not be read; the rest are in {out}"
        )
    means = {"mean_boundary": sum(strengths) / len(strengths)} if strengths else {}
    return {"pictures": len(paths), **means}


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
