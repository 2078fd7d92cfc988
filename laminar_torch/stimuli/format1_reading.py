"""How the runs in checkpoints of format 1 read a folder. They resume on the same images."""

import itertools
from pathlib import Path

from laminar_torch.stimuli.decoding import Stack
from laminar_torch.stimuli.image_files import looks_like_image, visible_files
from laminar_torch.stimuli.luminance import Levels, Samples


def files(folder: Path) -> list[Path]:
    """They followed no link to a folder."""
    found = []
    for path in visible_files(folder):
        if path.is_dir() and not path.is_symlink():
            found += files(path)
        elif looks_like_image(path):
            found.append(path)
    return found


def frames(stack: Stack, path: Path) -> tuple[list[Samples], Levels | None]:
    """They took a picture's first frame, and guessed an unstated scale from the file's peak."""
    taken = list(itertools.islice(stack.frames, None if path.suffix.lower() == ".npy" else 1))
    kind = taken[0].values.dtype
    if kind.kind not in "uif" or (kind.kind == "u" and kind.itemsize <= 2):
        return taken, None
    ends = [float(end) for each in taken for end in (each.colours.min(), each.colours.max())]
    low, high = min(0.0, *ends), max(ends)
    if sum(ends) != sum(ends):  # a NaN anywhere lost the whole file
        return [], None
    if low == 0 and (high <= 1 or 16 < high <= 255):
        return taken, (0, 1 if high <= 1 else 255)
    return taken, (low, high if high > low else low + 1)
