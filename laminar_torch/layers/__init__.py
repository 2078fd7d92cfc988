"""Populations of cells. Each gives its equilibrium or its `Rate`, and keeps no activity.

Equations and defaults are those of Grossberg & Williamson (2001), unless a module names a paper.
"""

from laminar_torch.layers.adaptive import AdaptiveCellParameters, AdaptiveCells
from laminar_torch.layers.bipoles import BipoleParameters, Bipoles
from laminar_torch.layers.centre_surround import CentreSurround, CentreSurroundParameters
from laminar_torch.layers.completion import (
    HiddenContourParameters,
    HiddenContours,
    IllusoryContourParameters,
    IllusoryContours,
)
from laminar_torch.layers.complex_cells import ComplexCellParameters, ComplexCells
from laminar_torch.layers.doog_cells import DOOGCellParameters, DOOGCells
from laminar_torch.layers.end_stopped import EndStoppedCells, EndStoppedParameters
from laminar_torch.layers.habituating import HabituatingParameters, HabituatingSheet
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
from laminar_torch.layers.multiscale_cells import MultiscaleCellParameters, MultiscaleCells
from laminar_torch.layers.on_off import OnOff, OnOffParameters
from laminar_torch.layers.on_off_lgn import OnOffLGN, OnOffLGNParameters
from laminar_torch.layers.opponent import OpponentChannelParameters, OpponentChannels
from laminar_torch.layers.pooling import Pooling, PoolingParameters
from laminar_torch.layers.push_pull import PushPull, PushPullParameters
from laminar_torch.layers.retina import Retina, RetinaParameters
from laminar_torch.layers.ring import (
    RingLayer4,
    RingLayer4Parameters,
    RingLayer6,
    RingLayer6Parameters,
    RingLayer23,
    RingLayer23Parameters,
)
from laminar_torch.layers.shunting_layer23 import ShuntingLayer23, ShuntingLayer23Parameters
from laminar_torch.layers.sigmoid_layer4 import (
    SigmoidLayer4,
    SigmoidLayer4InterneuronParameters,
    SigmoidLayer4Interneurons,
    SigmoidLayer4Parameters,
)
from laminar_torch.layers.simple_cells import SimpleCellParameters, SimpleCells
from laminar_torch.layers.spiking import SpikingCellParameters, SpikingCells, leaky_sum
from laminar_torch.layers.surfaces import SurfaceParameters, Surfaces

__all__ = [
    "LGN",
    "AdaptiveCellParameters",
    "AdaptiveCells",
    "BipoleParameters",
    "Bipoles",
    "CentreSurround",
    "CentreSurroundParameters",
    "ComplexCellParameters",
    "ComplexCells",
    "DOOGCellParameters",
    "DOOGCells",
    "EndStoppedCells",
    "EndStoppedParameters",
    "HabituatingParameters",
    "HabituatingSheet",
    "HiddenContourParameters",
    "HiddenContours",
    "IllusoryContourParameters",
    "IllusoryContours",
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
    "MultiscaleCells",
    "MultiscaleCellParameters",
    "OnOff",
    "OnOffLGN",
    "OnOffLGNParameters",
    "OnOffParameters",
    "OpponentChannels",
    "OpponentChannelParameters",
    "Pooling",
    "PoolingParameters",
    "PushPull",
    "PushPullParameters",
    "Retina",
    "RetinaParameters",
    "RingLayer4",
    "RingLayer4Parameters",
    "RingLayer6",
    "RingLayer6Parameters",
    "RingLayer23",
    "RingLayer23Parameters",
    "ShuntingLayer23",
    "ShuntingLayer23Parameters",
    "SigmoidLayer4InterneuronParameters",
    "SigmoidLayer4Interneurons",
    "SigmoidLayer4",
    "SigmoidLayer4Parameters",
    "SimpleCellParameters",
    "SimpleCells",
    "SpikingCells",
    "SpikingCellParameters",
    "SurfaceParameters",
    "Surfaces",
    "leaky_sum",
]
