"""The samples in a picture file, from whichever library reads its format rightly."""

import math
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError

from laminar_torch.errors import InputError, MissingFileError, first_line
from laminar_torch.stimuli.luminance import Samples
from laminar_torch.system.memory import is_out_of_memory

MAX_PIXELS = 64_000_000
MAX_STACK_PIXELS = 10_000_000_000
# Most are TIFF within, and their first picture is a small preview.
CAMERA_RAW = {".arw", ".cr2", ".cr3", ".dng", ".nef", ".orf", ".pef", ".raf", ".rw2"}

_FORMAT_NAMES = "PNG, JPEG, TIFF, BMP, WebP, GIF, PGM/PPM or .npy"
_PILLOW_S_LIMIT = threading.Lock()
_PILLOW_FORMATS = "PNG", "JPEG", "BMP", "WEBP", "GIF", "PPM"
_TIFF_SIGNATURES = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
_NETPBM_SIGNATURES = tuple(b"P%d%c" % (kind, gap) for kind in (2, 3, 5, 6) for gap in b" \t\r\n")


class Stack(NamedTuple):
    """What a header says, and the frames, which are decoded only as they are taken."""

    length: int
    height: int
    width: int
    frames: Iterable[Samples]


@contextmanager
def open_stack(
    path: Path, max_pixels: int = MAX_PIXELS, key: str = "max_pixels"
) -> Iterator[Stack]:
    """The content decides the format. `key` is how the user would raise the limit."""
    if not path.exists():
        raise MissingFileError(f"{path} does not exist; check the path")
    if not path.is_file():
        raise InputError(f"{path} is not a file; name one picture")
    with _decoding(path):
        file = path.open("rb")
    with file:
        with _decoding(path):
            stack = None if path.suffix.lower() in CAMERA_RAW else read_header(file, path)
        if stack is None:
            raise InputError(f"{path} is not a picture that can be read; use {_FORMAT_NAMES}")
        if stack.height * stack.width > max_pixels:
            raise InputError(
                f"{path} is {stack.width}×{stack.height}, over the limit of {max_pixels:,} pixels; "
                f"shrink or crop it, or raise {key}"
            )
        if stack.length * stack.height * stack.width > max(MAX_STACK_PIXELS, max_pixels):
            raise InputError(f"{path} has over {MAX_STACK_PIXELS:,} pixels in all; split it")
        yield stack._replace(frames=_guarded(iter(stack.frames), path))


def read_header(file: BinaryIO, path: Path) -> Stack | None:
    """It is None for a file that is no picture."""
    start = file.read(16)
    file.seek(0)
    if start.startswith(_TIFF_SIGNATURES):
        return _tiff(file, path)
    if start.startswith(_NETPBM_SIGNATURES):  # Pillow would cut deep colour to 8 bits
        return _netpbm(file, path)
    if start.startswith(b"\x93NUMPY"):
        return _array(path)
    with _PILLOW_S_LIMIT:  # it is global, and would come before ours
        theirs, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            return _pillow(Image.open(file, formats=_PILLOW_FORMATS), path)
        except UnidentifiedImageError:
            return None
        finally:
            Image.MAX_IMAGE_PIXELS = theirs


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        # Pillow warns of damaged metadata, which does not touch the pixels.
        with warnings.catch_warnings(action="ignore"):
            yield
    except PermissionError:
        raise InputError(f"cannot read {path}: permission denied") from None
    except Exception as error:  # decoders raise many kinds
        if isinstance(error, InputError) or is_out_of_memory(error):
            raise
        raise InputError(f"cannot decode {path} ({first_line(error)}); save it again") from error


def _guarded(frames: Iterator[Samples], path: Path) -> Iterator[Samples]:
    while True:
        with _decoding(path):
            samples = next(frames, None)
        if samples is None:
            return
        yield samples


def pillow_samples(image: Image.Image) -> Samples:
    """The colours that an open picture shows, whatever its mode."""
    if image.mode.startswith(("I", "F")):
        return Samples(np.asarray(image)[..., None])
    mode = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    mode += "A" * image.has_transparency_data
    return Samples(np.atleast_3d(np.asarray(image if image.mode == mode else image.convert(mode))))


def _pillow(image: Any, path: Path) -> Stack:
    # A phone's JPEG has further pictures, such as a gain map, which are no frames.
    length = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
    is_deep_png = image.format == "PNG" and ";16" in str(image.tile[:1])
    if is_deep_png and length > 1:
        raise InputError(f"{path} is a 16-bit animation; save its frames as a TIFF stack")

    def frames() -> Iterator[Samples]:
        for number in range(length):
            image.seek(number)
            if is_deep_png:  # Pillow would cut its colour to 8 bits
                from imagecodecs import png_decode

                samples = Samples(np.atleast_3d(png_decode(path.read_bytes())))
            else:
                samples = pillow_samples(image)
            yield upright(samples, image.getexif().get(ExifTags.Base.Orientation, 1))

    return Stack(length, image.height, image.width, frames())


def _netpbm(file: BinaryIO, path: Path) -> Stack:
    from netpbmfile import NetpbmFile

    picture = NetpbmFile(file)
    if picture.frames > 1:
        raise InputError(f"{path} holds several pictures in a row; save them as a TIFF stack")
    shape = picture.height, picture.width
    frames = (Samples(picture.asarray().reshape(*shape, -1), picture.maxval) for _ in range(1))
    return Stack(1, *shape, frames)


def _array(path: Path) -> Stack:
    stored = np.lib.format.open_memmap(path, mode="r")
    frames: NDArray = stored
    if stored.ndim == 2 or (stored.ndim == 3 and stored.shape[2] in (1, 3, 4)):
        frames = np.atleast_3d(stored)[None]
    elif stored.ndim == 3:
        frames = stored[..., None]
    elif stored.ndim == 4 and stored.shape[1] in (1, 3):
        frames = np.moveaxis(stored, 1, -1)
    if frames.size == 0 or frames.ndim != 4 or frames.shape[3] not in (1, 3, 4):
        raise InputError(
            f"{path} has shape {stored.shape}; expected (H, W), (N, H, W), (N, C, H, W) or "
            "(N, H, W, C), of grey, RGB or RGBA"
        )
    length, height, width, _ = frames.shape
    return Stack(length, height, width, map(Samples, frames))


def _tiff(file: BinaryIO, path: Path) -> Stack:
    from laminar_torch.stimuli.tiffs import tiff_frames, tiff_series

    every = tiff_series(file, path)
    pages = [series.keyframe for series in every]
    length = sum(
        series.size // (page.imagelength * page.imagewidth * page.samplesperpixel)
        for series, page in zip(every, pages, strict=True)
    )
    largest = max(((page.imagelength, page.imagewidth) for page in pages), key=math.prod)

    def frames() -> Iterator[Samples]:
        for series, page in zip(every, pages, strict=True):
            orientation = page.tags.valueof(ExifTags.Base.Orientation, 1)
            yield from (upright(each, orientation) for each in tiff_frames(series, path))

    return Stack(length, *largest, frames())


def upright(samples: Samples, orientation: int) -> Samples:
    """As an EXIF orientation asks."""
    values = samples.values.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else samples.values
    rows = -1 if orientation in (3, 4, 7, 8) else 1
    columns = -1 if orientation in (2, 3, 6, 7) else 1
    return samples._replace(values=values[::rows, ::columns])
