"""Circuits: each wires layers together and says which law trains which connection."""

from laminar_torch.models.circuit import MODELS, Circuit
from laminar_torch.models.columns.anatomy import ColumnsState
from laminar_torch.models.columns.model import Columns
from laminar_torch.models.columns.parameters import ColumnsParameters
from laminar_torch.models.gcal import Gcal, GcalParameters, GcalState
from laminar_torch.models.grouping import Grouping, GroupingParameters, GroupingState
from laminar_torch.models.laminart.attention import Attention, AttentionParameters, AttentionState
from laminar_torch.models.laminart.model import Laminart, LaminartParameters, LaminartState
from laminar_torch.models.learning import Plasticity
from laminar_torch.models.lissom.model import Lissom, LissomState
from laminar_torch.models.lissom.parameters import LissomParameters
from laminar_torch.models.lissom.slissom import Slissom, SlissomParameters, SlissomState
from laminar_torch.models.scale import Scale
from laminar_torch.models.synchrony.model import Synchrony, SynchronyParameters, SynchronyState
from laminar_torch.models.v1 import V1, V1Parameters, V1State
from laminar_torch.system.registry import import_members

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
    "Gcal",
    "GcalParameters",
    "GcalState",
    "Grouping",
    "GroupingParameters",
    "GroupingState",
    "Laminart",
    "LaminartParameters",
    "LaminartState",
    "Lissom",
    "LissomParameters",
    "LissomState",
    "Plasticity",
    "Scale",
    "Slissom",
    "SlissomParameters",
    "SlissomState",
    "Synchrony",
    "SynchronyParameters",
    "SynchronyState",
    "V1",
    "V1Parameters",
    "V1State",
]
