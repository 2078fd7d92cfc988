"""Training patches cut from the user's own pictures."""

import hashlib
import logging
import tempfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from laminar_torch.connections import Boundary
from laminar_torch.errors import InputError
from laminar_torch.parameters import Count, Location, Positive, parameters
from laminar_torch.stimuli.image_files import looks_like_image, read_image, visible_files
from laminar_torch.stimuli.luminance import luminance, value_range
from laminar_torch.stimuli.source import SOURCES, TRAINING_SIZE, Side, Source

log = logging.getLogger(__name__)


class _Pictures(NamedTuple):
    pixels: NDArray[np.float32]
    places: list[tuple[int, int, int]]  # each picture's start in `pixels`, height and width
    digest: str


@SOURCES.register("folder")
@parameters
class Folder(Source):
    """Random patches of the pictures and `.npy` stacks in a folder and its subfolders.

    A picture is shrunk until its longer side is at most `max_side`, but never below one patch.
    `gain` takes luminance to the range of the paper's rectangles, 0 to 2.
    """

    boundary: ClassVar[Boundary] = "reflect"

    path: Location
    height: Side = TRAINING_SIZE
    width: Side = TRAINING_SIZE
    max_side: Count = 512
    gain: Positive = 2.0

    def draw(self, random: np.random.Generator) -> NDArray[np.floating]:
        pixels, places, _ = self._pictures
        start, height, width = places[random.integers(len(places))]
        top, left = random.integers([height - self.height + 1, width - self.width + 1])
        picture = pixels[start : start + height * width].reshape(height, width)
        return self.gain * picture[top : top + self.height, left : left + self.width]

    def fingerprint(self) -> str:
        return self._pictures.digest

    @cached_property
    def _pictures(self) -> _Pictures:
        places, start, digest = [], 0, hashlib.sha256()
        # Decoded once, into a mapped file, so that a large folder need not fit in memory.
        with tempfile.TemporaryFile() as spool:
            for picture in self._usable_pictures():
                digest.update(picture.data)
                spool.write(picture.tobytes())
                places.append((start, picture.shape[0], picture.shape[1]))
                start += picture.size
            if not places:
                raise InputError(
                    f"{self.path} has no readable picture or .npy stack of at least "
                    f"{self.width}×{self.height} pixels; point data.path at one that has"
                )
            spool.flush()
            pixels = np.asarray(np.memmap(spool, np.float32, "r"))
        log.info("Read %d pictures from %s", len(places), self.path)
        return _Pictures(pixels, places, digest.hexdigest())

    def _usable_pictures(self) -> Iterator[NDArray[np.float32]]:
        root = Path(self.path).expanduser()
        for path in [root] if root.is_file() else visible_files(root, recursive=True):
            try:
                stack = path.suffix.lower() == ".npy"
                if not (stack or path == root or looks_like_image(path)):
                    raise InputError(f"{path}: not a picture")
                for picture in _read_stack(path) if stack else [read_image(path)[0].numpy()]:
                    yield self._fitted(picture, path)
            except InputError as error:
                if path == root:
                    raise
                log.warning("skipped %s", error)

    def _fitted(self, picture: NDArray[np.float32], path: Path) -> NDArray[np.float32]:
        height, width = picture.shape
        if height < self.height or width < self.width:
            raise InputError(f"{path} is smaller than a {self.width}×{self.height} patch")
        scale = max(self.max_side / max(height, width), self.height / height, self.width / width)
        if scale >= 1:
            return picture
        size = round(width * scale), round(height * scale)
        return np.asarray(Image.fromarray(picture).resize(size, Image.Resampling.BILINEAR))


def _read_stack(path: Path) -> Iterator[NDArray[np.float32]]:
    try:
        stack: NDArray = np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not a numeric array ({error}); use numpy.save") from None
    shape = stack.shape
    if stack.ndim == 2 or (stack.ndim == 3 and shape[2] in (1, 3, 4)):
        stack = stack[None]
    elif stack.ndim == 4 and shape[1] in (1, 3):
        stack = np.moveaxis(stack, 1, -1)
    if stack.size == 0 or not (stack.ndim == 3 or (stack.ndim == 4 and stack.shape[3] <= 4)):
        raise InputError(
            f"{path} has shape {shape}; expected (H, W), (N, H, W), (N, C, H, W) or (N, H, W, C)"
        )
    # One scale for the whole stack keeps the contrasts between its pictures.
    limits = value_range(stack, str(path))
    for picture in stack:
        yield luminance(picture, str(path), limits)
