"""Populations of cells. Each gives its equilibrium or its `Rate`, and keeps no activity.

Equation numbers are those of Grossberg & Williamson (2001), and defaults are its values.
"""

from laminar_torch.layers.layer4 import (
    Layer4,
    Layer4InterneuronParameters,
    Layer4Interneurons,
    Layer4Parameters,
)
from laminar_torch.layers.layer6 import Layer6, Layer6Parameters
from laminar_torch.layers.layer23 import (
    Layer23,
    Layer23InterneuronParameters,
    Layer23Interneurons,
    Layer23Parameters,
)
from laminar_torch.layers.lgn import LGN, LGNParameters
from laminar_torch.layers.retina import Retina, RetinaParameters
from laminar_torch.layers.simple_cells import SimpleCellParameters, SimpleCells

__all__ = [
    "LGN",
    "LGNParameters",
    "Layer4",
    "Layer4InterneuronParameters",
    "Layer4Interneurons",
    "Layer4Parameters",
    "Layer6",
    "Layer6Parameters",
    "Layer23",
    "Layer23InterneuronParameters",
    "Layer23Interneurons",
    "Layer23Parameters",
    "Retina",
    "RetinaParameters",
    "SimpleCellParameters",
    "SimpleCells",
]
