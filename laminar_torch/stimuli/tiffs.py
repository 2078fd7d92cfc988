"""What a TIFF's samples mean (TIFF 6.0, sections 3 to 6, 16, 18 and 23). tifffile decodes them."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile

from laminar_torch.errors import InputError
from laminar_torch.stimuli.luminance import Samples

_COLOURS = {
    **dict.fromkeys((PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.PALETTE), 1),
    **dict.fromkeys((PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB), 3),
    PHOTOMETRIC.SEPARATED: 4,
}


def tiff_series(file: BinaryIO, path: Path) -> list[Any]:
    """Its pictures and stacks, without previews and masks."""

    def refuse_lost_pages(record: logging.LogRecord) -> bool:
        """tifffile only logs that a file was cut short. Its other remarks are on metadata."""
        if any(words in record.getMessage() for words in ("page offset", "corrupted")):
            raise InputError(f"{path} is cut short or damaged; copy it again")
        return False

    log = logging.getLogger("tifffile")
    log.addFilter(refuse_lost_pages)
    try:
        # OME's metadata would lead to other files, which a folder lists anyway.
        every = list(TiffFile(file, is_ome=False, is_mmstack=False).series)
    finally:
        log.removeFilter(refuse_lost_pages)
    whole = [each for each in every if not (each.keyframe.is_reduced or each.keyframe.is_mask)]
    if not whole:
        raise InputError(f"{path} holds only a preview, or nothing; save it again")
    return whole


def tiff_frames(series: Any, path: Path) -> Iterator[Samples]:
    page = series.keyframe
    if len(series) * page.size < series.size:  # ImageJ lists only the first page of a large stack
        blocks = series.asarray(out="memmap").reshape(-1, page.size)
    else:
        blocks = (each.asarray() for each in series)
    for block in blocks:
        # Its axes are separate samples, depth, height, width and interleaved samples.
        for plane in np.moveaxis(block.reshape(page.shaped), 0, -1):
            yield _meaning(plane.reshape(*plane.shape[:2], -1), page, path)


def _meaning(stored: NDArray, page: Any, path: Path) -> Samples:
    kind, count = page.photometric, _COLOURS.get(page.photometric, 0)
    # A fourth sample that nothing describes is alpha, as OpenCV writes it.
    extras = list(page.extrasamples) or [EXTRASAMPLE.UNASSALPHA] * (stored.shape[2] - count)
    is_decoded = kind != PHOTOMETRIC.YCBCR or (
        page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG) and page.planarconfig == 1
    )
    has_bands = len(extras) > 1 and (count == 1 or not page.extrasamples)
    if not (count and is_decoded) or has_bands or count + len(extras) != stored.shape[2]:
        raise InputError(f"{path} is neither grey nor RGB; save one channel, or RGB")
    alphas = [i for i, extra in enumerate(extras) if extra != EXTRASAMPLE.UNSPECIFIED][:1]
    colours, alpha = stored[..., :count], stored[..., [count + i for i in alphas]]
    bits = page.bitspersample
    white = None if stored.dtype.kind != "u" or stored.itemsize > 2 else 255
    if white and isinstance(bits, int):  # otherwise they are packed as 5, 6 and 5, and widened
        white = 2**bits - 1
    if kind in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED, PHOTOMETRIC.CIELAB):
        if stored.dtype.kind not in "bu" or stored.itemsize > 2:
            raise InputError(f"{path} has {stored.dtype} samples, and is not grey or RGB; use RGB")
        colours, alpha, white = _rgb(colours, page, white or 1), alpha / (white or 1), 1
    premultiplied = alphas and extras[alphas[0]] == EXTRASAMPLE.ASSOCALPHA
    return Samples(
        np.concatenate([colours, alpha], 2) if alphas else colours,
        white,
        "premultiplied" if premultiplied else "straight",
        inverted=kind == PHOTOMETRIC.MINISWHITE,
    )


def _rgb(stored: NDArray, page: Any, white: int) -> NDArray:
    """In [0, 1]."""
    if page.photometric == PHOTOMETRIC.PALETTE:
        # Some programs write 8-bit entries, which libtiff tells in the same way.
        table = page.colormap.T / np.float32(65535 if page.colormap.max() > 255 else 255)
        return table[stored[..., 0].astype(np.uint16)]
    values = stored / np.float32(white)
    if page.photometric == PHOTOMETRIC.SEPARATED:
        return (1 - values[..., :3]) * (1 - values[..., 3:])
    from skimage.color import lab2rgb

    opponent = stored[..., 1:].astype(f"i{stored.itemsize}") * np.float32(256 / (white + 1))
    return lab2rgb(np.concatenate([100 * values[..., :1], opponent], 2))
