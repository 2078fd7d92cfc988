"""Runs a model on picture files."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from laminar_torch import checkpoint
from laminar_torch.cli.evaluate_request import EvaluateRequest
from laminar_torch.cli.viewers import viewer
from laminar_torch.errors import InputError
from laminar_torch.stimuli.decoding import MAX_PIXELS, open_stack
from laminar_torch.stimuli.image_files import frame_name, picture_files
from laminar_torch.stimuli.luminance import planes
from laminar_torch.system.outputs import Outputs
from laminar_torch.training.devices import choose_device, suits_a_gpu
from laminar_torch.training.folder import output_folder

log = logging.getLogger(__name__)

DEFAULT_CHECKPOINT = "shipped:photos"


def evaluate_pictures(request: EvaluateRequest) -> dict[str, float]:
    """Writes `<stem>.png` and `<stem>.npz` for each picture. A bad one does not stop the rest."""
    source = Path(request.input or "").expanduser()
    paths = [source] if source.is_file() else picture_files(source)
    if not paths:
        raise InputError(f"{source} has no pictures; give input= a picture, or a folder of them")
    model = checkpoint.load(request.ckpt or DEFAULT_CHECKPOINT, request.model)
    model.to(choose_device(request.trainer, suited=False)).backend = request.backend
    backend = "fused" if model.runs_fused() else "torch"
    show = viewer(model, request)
    out = Outputs(output_folder(request.out, "input"))
    log.info("Settling %d file(s) with the %s backend", len(paths), backend)
    failed, shown, strengths, stems = set[Path](), 0, [], _Stems(paths, out)

    def unreadable(path: Path, error: InputError) -> None:
        if path == source:
            raise error
        log.error("%s", error)
        failed.add(path)

    for path in paths:
        for image, suffix, length in _frames(path, request, model.takes_colour, unreadable):
            if not model.like.is_cuda:
                suited = suits_a_gpu(model, image.shape[1:], len(paths) * length)
                model.to(choose_device(request.trainer, suited))
            origin = os.path.relpath(path.resolve(), out.folder.resolve()) + suffix
            stem = stems.take(path, suffix, origin)
            with out.writing(f"{stem}.png", origin) as file:
                arrays = {name: each.numpy() for name, each in show(image, file).items()}
            with out.writing(f"{stem}.npz", origin) as file:
                np.savez(file, **arrays)  # type: ignore[arg-type]
            strengths += [float(arrays[name].mean()) for name in arrays.keys() & {"boundaries"}]
            shown += 1
            log.info("%s -> %s", path, out.folder / f"{stem}.png")
    if failed:
        raise InputError(
            f"{len(failed)} of {len(paths)} files could not be read; the rest are in {out.folder}"
        )
    means = {"mean_boundary": sum(strengths) / len(strengths)} if strengths else {}
    return {"pictures": shown, **means}


def _frames(
    path: Path,
    request: EvaluateRequest,
    colour: bool,
    unreadable: Callable[[Path, InputError], None],
) -> Iterator[tuple[Tensor, str, int]]:
    """Each frame, with what its results' names end in, and how many there are."""
    try:
        with open_stack(path, request.max_pixels or MAX_PIXELS) as stack:
            for number, samples in enumerate(stack.frames):
                image = planes(samples, frame_name(path, stack, number), colour, request.levels)
                suffix = f"_{number:0{len(str(stack.length - 1))}d}" * (stack.length > 1)
                yield torch.from_numpy(image), suffix, stack.length
    except InputError as error:
        unreadable(path, error)


class _Stems:
    """Each picture's stem, or `a_png` and `a_jpg` where stems clash, whatever their case.

    An earlier result of the same picture is replaced, and any other file is kept.
    """

    def __init__(self, paths: list[Path], out: Outputs) -> None:
        self.out, self.taken = out, set[str]()
        self.uses = Counter(path.stem.casefold() for path in paths)

    def take(self, path: Path, suffix: str, origin: str) -> str:
        def is_free(stem: str) -> bool:
            key = stem.casefold()
            others = self.uses[key] - (stem == path.stem) + (key in self.taken)
            return not others and all(self.out.is_free(stem + e, origin) for e in (".png", ".npz"))

        stem, number = path.stem + suffix, 1
        with_kind = f"{path.stem}_{path.suffix[1:] or 'result'}{suffix}"
        while not is_free(stem):
            stem = with_kind if number == 1 else f"{with_kind}_{number}"
            number += 1
        self.taken.add(stem.casefold())
        return stem
