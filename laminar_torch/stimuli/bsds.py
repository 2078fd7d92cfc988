"""The Berkeley Segmentation Dataset, BSDS500 (Arbeláez, Maire, Fowlkes & Malik 2011)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from laminar_torch.errors import InputError, MissingFileError, unknown
from laminar_torch.stimuli.image_files import looks_like_image, read_image, visible_files

# Where the data lie in the archive as it unpacks.
_WITHIN = ("", "data", "BSDS500/data", "BSR/BSDS500/data")


class Labelled(NamedTuple):
    image: Tensor
    truths: list[NDArray[np.bool_]]  # a mask for each person who drew its boundaries


def read_bsds(folder: Path, split: str, limit: int | None = None) -> list[Labelled]:
    """The pictures of `images/<split>` with their `groundTruth`; or `limit`, evenly spread."""
    roots = [folder / each for each in _WITHIN if (folder / each / "groundTruth").is_dir()]
    if not roots:
        raise MissingFileError(f"{folder} has no groundTruth folder; name BSDS500's data folder")
    splits = [each.name for each in visible_files(roots[0] / "groundTruth") if each.is_dir()]
    if split not in splits:
        raise unknown("split", split, splits)
    pictures = roots[0] / "images" / split
    paths = [path for path in visible_files(pictures) if looks_like_image(path)]
    if not paths:
        raise InputError(f"{pictures} has no pictures; unpack the dataset again")
    count = min(limit or len(paths), len(paths))
    chosen = [paths[i * len(paths) // count] for i in range(count)]
    return [_labelled(p, roots[0] / "groundTruth" / split / f"{p.stem}.mat") for p in chosen]


def _labelled(picture: Path, labels: Path) -> Labelled:
    from scipy.io import loadmat

    image = read_image(picture, colour=True)
    try:
        truths = [each["Boundaries"][0, 0] != 0 for each in loadmat(str(labels))["groundTruth"][0]]
    except Exception as error:  # the reader raises many kinds
        raise InputError(f"cannot read boundaries from {labels}; copy it again") from error
    if not truths or any(each.shape != image.shape[1:] for each in truths):
        raise InputError(f"{labels} does not fit {picture}; use the dataset's own pictures")
    return Labelled(image, truths)
