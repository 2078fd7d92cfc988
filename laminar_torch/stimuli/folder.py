"""Training patches cut from the user's own pictures."""

import hashlib
import importlib.resources
import logging
import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from pydantic import Field

from laminar_torch.connections import Boundary
from laminar_torch.errors import InputError, LaminarError
from laminar_torch.parameters import Count, Location, Positive, Whole, parameters
from laminar_torch.stimuli import format1_reading
from laminar_torch.stimuli.decoding import MAX_PIXELS, open_stack
from laminar_torch.stimuli.image_files import frame_name, picture_files
from laminar_torch.stimuli.luminance import Levels, planes
from laminar_torch.stimuli.patches import faded, turned_patch
from laminar_torch.stimuli.source import SOURCES, TRAINING_SIZE, Side, Source
from laminar_torch.system.home import without_home

log = logging.getLogger(__name__)

_SCENES = (
    *("astronaut.png", "camera.png", "chelsea.png"),
    *("coffee.png", "motorcycle_left.png", "rocket.jpg"),
)


class _Pictures(NamedTuple):
    pixels: NDArray[np.float32]
    places: list[tuple[int, ...]]  # each picture's start in `pixels`, and its shape
    digest: str


@SOURCES.register("folder")
@parameters
class Folder(Source):
    """Random patches of the pictures and stacks in a folder and its subfolders.

    Args:
        path: The folder.
        height, width: A patch's size, in pixels.
        max_side: A picture is shrunk until its longer side is at most this, but never below a
            patch.
        gain: A factor on luminance. The default gives the range of LAMINART's rectangles.
        colour: Whether patches are RGB, for a model that takes it.
        turns: Above 0, each patch is shown at so many evenly spread angles in turn, and fades to
            its mean outside a disc. Then neither the pictures nor the borders favour an angle.
        zoom: A turned patch is enlarged by up to this factor.
        glances, drift: Above 0, each patch is turned at random, and shown so many times in a row.
            Each glance lands up to `drift` pixels from its middle, as a fixating eye's would.
        levels, max_pixels: As for `read_image`.
        skip_unusable: Whether to go on without pictures that are unreadable or too small.
    """

    path: Location
    height: Side = TRAINING_SIZE
    width: Side = TRAINING_SIZE
    max_side: Count = 512
    gain: Positive = 2.0
    colour: bool = False
    turns: Whole = 0
    glances: Whole = 0
    drift: Annotated[int, Field(ge=0, le=256)] = 0
    zoom: Annotated[float, Field(ge=1, le=16)] = 1.0
    levels: Levels | None = None
    max_pixels: Count = MAX_PIXELS
    skip_unusable: bool = False
    as_in_format_1: bool = False  # only a migration sets it

    def __post_init__(self) -> None:
        if self.turns and self.glances:
            raise ValueError("give turns or glances, and set the other to 0")

    @property
    def boundary(self) -> Boundary:  # type: ignore[override]
        return "wrap" if self.turns else "reflect"

    @property
    def in_colour(self) -> bool:
        return self.colour

    def image(self, seed: int, index: int) -> NDArray[np.floating]:
        patch, turn = divmod(index, self.turns or self.glances or 1)
        if not self.glances:
            return self.draw(np.random.default_rng((seed, patch)), turn)
        top, left = np.random.default_rng((seed, patch, turn)).integers(2 * self.drift + 1, size=2)
        if (seed, patch) not in self._fixated:
            self._fixated.clear()
            self._fixated[seed, patch] = self.draw(np.random.default_rng((seed, patch)))
        return self._fixated[seed, patch][:, top : top + self.height, left : left + self.width]

    @cached_property
    def _fixated(self) -> dict[tuple[int, int], NDArray[np.floating]]:
        """The patch that the eye now drifts over."""
        return {}

    def draw(self, random: np.random.Generator, turn: int = 0) -> NDArray[np.floating]:
        pixels, places, _ = self._pictures
        start, *shape = places[random.integers(len(places))]
        picture = pixels[start : start + math.prod(shape)].reshape(shape)
        if self.glances:
            size = self.height + 2 * self.drift, self.width + 2 * self.drift
            patch = turned_patch(picture, size, self.zoom, 0, random)
        elif self.turns:
            angle = math.pi * turn / self.turns
            patch = faded(
                turned_patch(picture, (self.height, self.width), self.zoom, angle, random)
            )
        else:
            top, left = random.integers([shape[1] - self.height + 1, shape[2] - self.width + 1])
            patch = picture[:, top : top + self.height, left : left + self.width]
        return self.gain * (np.broadcast_to(patch, (3, *patch.shape[1:])) if self.colour else patch)

    def fingerprint(self) -> str:
        return self._pictures.digest

    @cached_property
    def _pictures(self) -> _Pictures:
        places, start, digests = [], 0, dict[Path, bytes]()
        # Decoded once, into a mapped file, so that a large folder need not fit in memory.
        with tempfile.TemporaryFile(buffering=0) as spool:
            for path, picture in self._usable_pictures():
                if path not in digests:  # of its bytes, which a newer decoder does not change
                    with path.open("rb") as file:
                        digests[path] = hashlib.file_digest(file, "sha256").digest()
                _append(picture, spool)
                places.append((start, *picture.shape))
                start += picture.size
            if not places:
                raise InputError(
                    f"{self.path} has no readable picture or .npy stack of at least "
                    f"{self.width}×{self.height} pixels; point data.path at one that has"
                )
            pixels = np.asarray(np.memmap(spool, np.float32, "r"))
        log.info("Read %d pictures from %s", len(places), without_home(self.path))
        return _Pictures(pixels, places, hashlib.sha256(b"".join(digests.values())).hexdigest())

    def _files(self, root: Path) -> list[Path]:
        if root.is_file():
            return [root]
        if self.as_in_format_1:
            return format1_reading.files(root)
        return picture_files(root, recursive=True)

    def _usable_pictures(self) -> Iterator[tuple[Path, NDArray[np.float32]]]:
        for path in self._files(Path(self.path).expanduser()):
            with (
                self._unless_unusable(),
                open_stack(path, self.max_pixels, "data.max_pixels") as stack,
            ):
                frames, levels = stack.frames, self.levels
                if self.as_in_format_1:
                    frames, levels = format1_reading.frames(stack, path)
                for number, samples in enumerate(frames):
                    with self._unless_unusable():
                        what = frame_name(path, stack, number)
                        picture = planes(samples, what, self.colour, levels, "data.levels")
                        yield path, self._fitted(picture, path)

    @contextmanager
    def _unless_unusable(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self.skip_unusable:
                option = " (data.skip_unusable=true leaves it out)"
                raise type(error)(str(error).removesuffix(option) + option) from None
            log.warning("skipped %s", error)

    def _fitted(self, picture: NDArray[np.float32], path: Path) -> NDArray[np.float32]:
        height, width = picture.shape[1:]
        if height < self.height or width < self.width:
            raise InputError(
                f"{path} is smaller than a {self.width}×{self.height} patch; remove it"
            )
        scale = max(self.max_side / max(height, width), self.height / height, self.width / width)
        if scale >= 1:
            return picture
        size = round(width * scale), round(height * scale)
        bilinear = Image.Resampling.BILINEAR
        return np.array([Image.fromarray(plane).resize(size, bilinear) for plane in picture])


@SOURCES.register("photographs")
@parameters
class Photographs(Folder):
    """A `Folder` of the everyday scenes that scikit-image ships."""

    path: Location = "scikit-image"

    def _files(self, root: Path) -> list[Path]:
        if self.path != Photographs.path:
            raise InputError("data.path is not for photographs; add data=folder")
        folder = Path(str(importlib.resources.files("skimage")), "data")
        return [folder / name for name in _SCENES]


def _append(picture: NDArray[np.float32], spool: IO[bytes]) -> None:
    try:
        left = memoryview(picture.tobytes())
        while left:
            left = left[spool.write(left) :]
    except OSError as error:
        raise LaminarError(
            f"cannot keep the decoded pictures in the temporary folder {tempfile.gettempdir()}: "
            f"{error.strerror}; set TMPDIR to one with more room, or lower data.max_side"
        ) from None
