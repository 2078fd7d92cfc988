"""Seeded training images, stimuli for experiments, movies, and image files."""

from laminar_torch.stimuli.contours import path_in_noise
from laminar_torch.stimuli.folder import Folder, Photographs
from laminar_torch.stimuli.image_files import read_image
from laminar_torch.stimuli.movies import Movie, drifting_grating, pulse, sequence
from laminar_torch.stimuli.patterns import Noise, Rectangles
from laminar_torch.stimuli.retinal_waves import Waves
from laminar_torch.stimuli.shapes import (
    bar,
    boxes,
    dashed_line,
    dashed_ring,
    kanizsa_square,
    line_ends,
    texture,
)
from laminar_torch.stimuli.source import SOURCES, Source, make_source
from laminar_torch.stimuli.spontaneous import Spontaneous
from laminar_torch.stimuli.spots import Bars, Spots, spot
from laminar_torch.stimuli.squares import Squares
from laminar_torch.stimuli.waves import flanked_gabor, gabor, grating, noise_mask, spotlight
from laminar_torch.system.registry import import_members

import_members(__name__)

__all__ = [
    "SOURCES",
    "Bars",
    "Folder",
    "Movie",
    "Noise",
    "Photographs",
    "Rectangles",
    "Source",
    "Spontaneous",
    "Spots",
    "Squares",
    "Waves",
    "bar",
    "boxes",
    "dashed_line",
    "dashed_ring",
    "drifting_grating",
    "flanked_gabor",
    "gabor",
    "grating",
    "kanizsa_square",
    "line_ends",
    "make_source",
    "noise_mask",
    "path_in_noise",
    "pulse",
    "read_image",
    "sequence",
    "spot",
    "spotlight",
    "texture",
]
