"""Reads picture files, as people really have them."""

import itertools
import logging
import os
from collections.abc import Iterator
from pathlib import Path

import torch
from torch import Tensor

from laminar_torch.errors import InputError, MissingFileError
from laminar_torch.stimuli.decoding import CAMERA_RAW, MAX_PIXELS, Stack, open_stack, read_header
from laminar_torch.stimuli.luminance import Levels, planes
from laminar_torch.system.outputs import Outputs

log = logging.getLogger(__name__)

# A file of such a name is never passed over, even if it cannot be read.
_SUFFIXES = {
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".npy"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".pfm"),
    *(".avif", ".dcm", ".exr", ".hdr", ".heic", ".heif", ".jp2", ".jxl", *CAMERA_RAW),
}


def read_image(
    path: str | os.PathLike[str],
    *,
    colour: bool = False,
    levels: Levels | None = None,
    frame: int | None = None,
    max_pixels: int = MAX_PIXELS,
) -> Tensor:
    """Reads a picture as (1, H, W) float32 luminance in [0, 1], upright as its EXIF tag asks.

    Transparency lies over white.

    Args:
        path: A PNG, JPEG, TIFF, BMP, WebP, GIF, PGM, PPM or `.npy` file.
        colour: Whether a picture that has colour is read as (3, H, W) RGB.
        levels: The stored values of black and white. Signed or 32-bit integers need them, as do
            floats outside [0, 1].
        frame: Which frame of a stack or an animation to read, counted from 0.
        max_pixels: A larger picture is refused before it is decoded.
    """
    path = Path(path).expanduser()
    with open_stack(path, max_pixels) as stack:
        if not (stack.length == 1 if frame is None else 0 <= frame < stack.length):
            raise InputError(
                f"{path} has {stack.length} frame(s); choose one, from frame=0 to "
                f"frame={stack.length - 1}"
            )
        samples = next(itertools.islice(stack.frames, frame, None))
        return torch.from_numpy(planes(samples, str(path), colour, levels))


def frame_name(path: Path, stack: Stack, number: int) -> str:
    return f"{path}, frame {number}," if stack.length > 1 else str(path)


def picture_files(folder: Path, *, recursive: bool = False, quiet: bool = False) -> list[Path]:
    """A folder's pictures and stacks, sorted, without the results of earlier commands."""
    pictures, others = [], []
    for parent, paths in _walk(folder, recursive, set()):
        outputs = Outputs(parent)
        for path in paths:
            if not looks_like_image(path):
                others.append(path)
            elif not outputs.holds(path.name):
                pictures.append(path)
    if others and not quiet:
        more = f" and {len(others) - 3} more" * (len(others) > 3)
        log.warning("skipped %s%s: not a picture", ", ".join(map(str, others[:3])), more)
    return sorted(pictures)


def _walk(folder: Path, recursive: bool, seen: set[Path]) -> Iterator[tuple[Path, list[Path]]]:
    """Links are followed, but no folder is entered twice."""
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    paths = visible_files(folder)
    yield folder, [path for path in paths if not (recursive and path.is_dir())]
    for path in sorted(paths, key=Path.is_symlink) if recursive else ():
        if path.is_dir():
            yield from _walk(path, recursive, seen)


def looks_like_image(path: Path) -> bool:
    """Whether it has a picture's name or header, or may stand for some, as a broken link does."""
    if not path.is_file():
        return not path.exists()
    if path.suffix.lower() in _SUFFIXES:
        return True
    try:
        with path.open("rb") as file:
            return read_header(file, path) is not None
    except InputError:  # it is one, and damaged
        return True
    except Exception:  # text may begin as a picture does
        return False


def visible_files(folder: Path) -> list[Path]:
    """What a folder holds, sorted, without hidden entries such as `.DS_Store`."""
    if not folder.exists():
        raise MissingFileError(f"{folder} does not exist; check the path")
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
