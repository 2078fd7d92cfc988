"""Reads picture files, as people really have them."""

import os
import warnings
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError
from torch import Tensor

from laminar_torch.errors import InputError, MissingFileError
from laminar_torch.stimuli.luminance import planes

MAX_PIXELS = 64_000_000

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "GIF", "PPM")
_FORMAT_NAMES = "PNG, JPEG, TIFF, BMP, WebP, GIF or PGM/PPM"
_SUFFIXES = {
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".gif"),
    *(".pbm", ".pgm", ".ppm", ".pnm", ".pfm"),
}
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ORIENTATION_TAG, _BITS_TAG, _PHOTOMETRIC_TAG = 274, 258, 262


def read_image(
    path: str | os.PathLike[str], *, colour: bool = False, max_pixels: int = MAX_PIXELS
) -> Tensor:
    """A picture as (1, H, W) float32 luminance in [0, 1], upright as its EXIF tag asks.

    With `colour`, a picture that has any is (3, H, W) RGB.
    The content decides the format, whatever the extension. Transparency lies over white, and an
    animation or stack gives its first frame. One of over `max_pixels` is refused before decoding.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise MissingFileError(f"{path} does not exist; check the path")
    if not path.is_file():
        raise InputError(f"{path} is not a file; name one picture")
    try:
        # Pillow warns of damaged metadata, which does not touch the pixels.
        with warnings.catch_warnings(action="ignore"):
            pixels = _decode(path, max_pixels)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{path} has far over {max_pixels:,} pixels; shrink or crop it") from None
    except PermissionError:
        raise InputError(f"cannot read {path}: permission denied") from None
    except Exception as error:  # decoders raise many kinds
        reason = str(error).partition("\n")[0]
        raise InputError(f"cannot decode {path} ({reason}); save it again as PNG") from error
    return torch.from_numpy(planes(pixels, str(path), colour))


def _decode(path: Path, max_pixels: int) -> NDArray:
    # Given a name, Pillow maps an uncompressed TIFF, and scrambles one that EXIF turns sideways.
    with path.open("rb") as file:
        try:
            image = Image.open(file, formats=_FORMATS)
        except UnidentifiedImageError:
            if _is_tiff(path):
                return _decode_scientific_tiff(path, max_pixels)
            raise InputError(
                f"{path} is not a picture that can be read; use {_FORMAT_NAMES}"
            ) from None
        _check_size(path, *image.size, max_pixels)
        tags = getattr(image, "tag_v2", {})
        # Pillow would cut 16-bit colour to 8 bits, which wipes out 12-bit camera data.
        deep = ";16" in str(image.tile[:1]) or 16 in tags.get(_BITS_TAG, ())
        if deep and image.mode in ("RGB", "RGBA"):
            if image.format == "PNG":
                return _decode_deep_png(path, image.getexif().get(_ORIENTATION_TAG, 1))
            if image.info.get("compression") in ("raw", "tiff_adobe_deflate", "tiff_deflate"):
                return _decode_scientific_tiff(path, max_pixels)
        ImageOps.exif_transpose(image, in_place=True)
        if image.mode.startswith(("I", "F")):
            return _deep_grey(image, tags)
        grey = image.mode in ("1", "L", "LA")
        mode = ("L" if grey else "RGB") + ("A" if image.has_transparency_data else "")
        return np.asarray(image if image.mode == mode else image.convert(mode))


def _deep_grey(image: Image.Image, tags: dict) -> NDArray:
    pixels = np.array(image)
    if image.format == "PPM" and image.mode == "I":
        return pixels.astype(np.uint16)
    if tags.get(_BITS_TAG) == (12,):
        return pixels / np.float32(4095)
    if tags.get(_PHOTOMETRIC_TAG) == 0 and pixels.dtype.kind == "u":
        return ~pixels  # white is zero
    if "transparency" in image.info:
        pixels[pixels == image.info["transparency"]] = np.iinfo(np.uint16).max
    return pixels


def _decode_deep_png(path: Path, orientation: int) -> NDArray:
    from torchvision.io import ImageReadMode, decode_png

    data = torch.from_numpy(np.fromfile(path, np.uint8))
    pixels = decode_png(data, ImageReadMode.UNCHANGED).permute(1, 2, 0).numpy()
    with Image.open(path) as image:
        key = image.info.get("transparency")
    if key is not None and pixels.shape[2] == 3:
        pixels = np.where((pixels == key).all(2, keepdims=True), np.uint16(65535), pixels)
    return _upright(pixels, orientation)


def _decode_scientific_tiff(path: Path, max_pixels: int) -> NDArray:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        _check_size(path, page.imagewidth, page.imagelength, max_pixels)
        if page.photometric not in (1, 2) or page.samplesperpixel > 4 or page.imagedepth > 1:
            raise InputError(f"{path} is neither grey nor RGB; save one channel, or RGB")
        pixels = page.asarray()
        if page.axes.startswith("S"):
            pixels = np.moveaxis(pixels, 0, -1)
        return _upright(pixels, page.tags.valueof(_ORIENTATION_TAG, 1))


def _upright(pixels: NDArray, orientation: int) -> NDArray:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    rows = -1 if orientation in (3, 4, 7, 8) else 1
    columns = -1 if orientation in (2, 3, 6, 7) else 1
    return pixels[::rows, ::columns]


def _check_size(path: Path, width: int, height: int, max_pixels: int) -> None:
    if width * height > max_pixels:
        raise InputError(
            f"{path} is {width}×{height}, over the limit of {max_pixels:,} pixels; "
            "shrink or crop it"
        )


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _TIFF_SIGNATURES


def looks_like_image(path: Path) -> bool:
    """Whether a file has the name or the header of a picture. Nothing is decoded."""
    if not path.is_file():
        return False
    try:
        if path.suffix.lower() not in _SUFFIXES and not _is_tiff(path):
            with warnings.catch_warnings(action="ignore"):
                Image.open(path, formats=_FORMATS).close()
    except Image.DecompressionBombError:
        return True
    except (OSError, ValueError):
        return False
    return True


def visible_files(folder: Path, *, recursive: bool = False) -> list[Path]:
    """What a folder holds, sorted, without hidden entries such as `.DS_Store`."""
    if not folder.exists():
        raise MissingFileError(f"{folder} does not exist; check the path")
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        descend = recursive and path.is_dir() and not path.is_symlink()
        found += visible_files(path, recursive=True) if descend else [path]
    return found
