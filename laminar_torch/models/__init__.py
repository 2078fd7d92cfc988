"""Circuits: each wires layers together and says which law trains which connection."""

from laminar_torch.models.attention import Attention, AttentionParameters, AttentionState
from laminar_torch.models.circuit import MODELS, Circuit, Plasticity
from laminar_torch.models.columns import Columns
from laminar_torch.models.columns_anatomy import ColumnsState
from laminar_torch.models.columns_parameters import ColumnsParameters
from laminar_torch.models.laminart import Laminart, LaminartParameters, LaminartState
from laminar_torch.models.lissom import Lissom, LissomState
from laminar_torch.models.lissom_parameters import LissomParameters
from laminar_torch.models.photos import Photos, PhotosParameters, PhotosState
from laminar_torch.models.slissom import Slissom, SlissomParameters, SlissomState
from laminar_torch.models.synchrony import Synchrony, SynchronyParameters, SynchronyState
from laminar_torch.registry import import_members

import_members(__name__)

__all__ = [
    "MODELS",
    "Attention",
    "AttentionParameters",
    "AttentionState",
    "Circuit",
    "Columns",
    "ColumnsParameters",
    "ColumnsState",
    "Laminart",
    "LaminartParameters",
    "LaminartState",
    "Lissom",
    "LissomParameters",
    "LissomState",
    "Photos",
    "PhotosParameters",
    "PhotosState",
    "Plasticity",
    "Slissom",
    "SlissomParameters",
    "SlissomState",
    "Synchrony",
    "SynchronyParameters",
    "SynchronyState",
]
