"""Seeded training images, test figures, and image files."""

from laminar_torch.stimuli.figures import GapFigure, gap_figure
from laminar_torch.stimuli.folder import Folder
from laminar_torch.stimuli.image_files import read_image
from laminar_torch.stimuli.patterns import Noise, Rectangles
from laminar_torch.stimuli.source import SOURCES, Source, make_source

__all__ = [
    "SOURCES",
    "Folder",
    "GapFigure",
    "Noise",
    "Rectangles",
    "Source",
    "gap_figure",
    "make_source",
    "read_image",
]
