"""Contours in photographs, grouped by the surfaces that they hold and by bipole cells."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch import layers
from laminar_torch.connections import Boundary, Connection
from laminar_torch.dynamics import Integration, Rate, StopRule
from laminar_torch.dynamics.shunting import shunting_equilibrium
from laminar_torch.layers.completion import Evidence, Stride
from laminar_torch.layers.grids import coarser, finer, strongest
from laminar_torch.layers.surfaces import ADAPTING_STRIDE
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.laminart.oriented import orientation_labels
from laminar_torch.models.learning import Plasticity
from laminar_torch.models.scale import MM_PER_DEGREE, Scale
from laminar_torch.optim import RingCompetition
from laminar_torch.parameters import NonNegative, Orientations, Positive, Probability, parameters

STRIDE = 2  # pixels to a cell of the sheets that group
_STEPS = "lightness_step", "grain_step", "colour_step", "place_step", "wide_grain_step"
_FACTORS = *_STEPS, "wall", "rival", "scene"


@parameters
class GroupingLearning:
    rate: Probability = 0.05
    trace_rate: Probability = 0.01
    ratio: NonNegative = 1.46
    length: Positive = 3.43


@parameters
class GroupingParameters:
    """The parameters of `Grouping`. Each layer's own are under its name.

    Args:
        layer23_gain: The gain of layer 2/3's input, before it saturates.
        half_activity: The activity of layer 2/3 at which V2 and learning count it half.
        feedback_gain, feedback_stride: The gain of V2's feedback, and the cells along one of V2's.
        learning: The settings of `RingCompetition`.
    """

    orientations: Orientations = 8
    opponent: layers.OpponentChannelParameters = layers.OpponentChannelParameters()
    simple: layers.MultiscaleCellParameters = layers.MultiscaleCellParameters()
    complex: layers.ComplexCellParameters = layers.ComplexCellParameters()
    ends: layers.EndStoppedParameters = layers.EndStoppedParameters()
    surfaces: layers.SurfaceParameters = layers.SurfaceParameters()
    bipoles: layers.BipoleParameters = layers.BipoleParameters()
    illusory: layers.IllusoryContourParameters = layers.IllusoryContourParameters()
    hidden: layers.HiddenContourParameters = layers.HiddenContourParameters()
    layer23_gain: NonNegative = 2.0
    half_activity: Positive = 0.05
    feedback_gain: NonNegative = 0.8
    feedback_stride: Stride = 4
    learning: GroupingLearning = GroupingLearning()
    integration: Integration = Integration("euler", 1.0)
    stop: StopRule = StopRule(tolerance=1e-3, max_steps=100)


class _Drive(NamedTuple):
    simple: Tensor
    complex: Tensor
    surfaces: Tensor
    edges: Tensor
    ends: Tensor
    completed: Tensor


class _Integrated(NamedTuple):
    layer23: Any


class GroupingState(NamedTuple):
    """The activities of `Grouping`, as (batch, orientation, height, width) at the picture's size.

    Args:
        simple: The front end's edges.
        complex: Where contours lie, whatever their contrast.
        surfaces: One channel, with the gain that filling-in gives to each place.
        horizontal: The contours that bipoles complete.
        layer6: The gain that V2's bipoles feed back.
        layer4, layer23: The edges under both gains, and those together with the completed ones.
    """

    simple: Tensor
    complex: Tensor
    surfaces: Tensor
    horizontal: Tensor
    layer6: Tensor
    layer4: Tensor
    layer23: Tensor
    converged: Tensor
    steps: Tensor


class Grouping(Circuit):
    """The circuit of `photos`, which groups a photograph's edges by surfaces and by bipole cells.

    It takes (B, 1, H, W) or RGB (B, 3, H, W) images in [0, 1], of any size, and gives a
    `GroupingState`. It is this project's extension, and no paper's.
    """

    name = "grouping"
    Parameters, State = GroupingParameters, GroupingState
    params: GroupingParameters
    readouts = ("boundaries",)
    main_sheet, sheets = "layer23", ("retina", "layer4", "layer23")
    pathways = {
        "H": ("bipoles.horizontal",),
        "surfaces": tuple(f"surfaces.{name}.exponent" for name in _FACTORS),
        "feedback": ("feedback_gain",),
        "illusory": ("illusory.gain",),
        "hidden": ("hidden.gain",),
        "colour": ("opponent.red_green_gain", "opponent.blue_yellow_gain"),
        "texture": ("opponent.texture_gain",),
    }
    adjustable = frozenset({"learning.rate", "learning.trace_rate"})
    strides = dict.fromkeys(("ends", "surfaces", "bipoles", "illusory", "hidden"), STRIDE)
    takes_colour = broad_ridges = True
    is_convolutional = True  # but for where a cell lies on the coarse grids

    def __init__(self, params: GroupingParameters | None = None) -> None:
        super().__init__(params)
        params, count = self.params, self.params.orientations
        self.opponent = layers.OpponentChannels(params.opponent)
        self.simple = layers.MultiscaleCells(params.simple, count)
        self.complex = layers.ComplexCells(params.complex, count)
        self.ends = layers.EndStoppedCells(params.ends, count)
        self.surfaces = layers.Surfaces(params.surfaces, STRIDE)
        self.bipoles = layers.Bipoles(params.bipoles, count)
        self.illusory = layers.IllusoryContours(params.illusory)
        self.hidden = layers.HiddenContours(params.hidden, count)

    def front_end(self, images: Tensor, boundary: Boundary = "reflect") -> Tensor:
        """The simple cells' response to grey or RGB images."""
        self.check(images)
        with self.running(images):
            return self.living("retina", self.simple(self.opponent(images, boundary), boundary))

    def sense(self, images: Tensor, boundary: Boundary) -> _Drive:
        channels = self.opponent(images, boundary)
        # A hole in the picture would have an edge, so a scotoma silences what the front end sends.
        simple = self.living("retina", self.simple(channels, boundary))
        contours, contrast = self.complex(channels[:, :1], boundary)
        contours = self.living("retina", contours)
        surfaces = self.surfaces(channels, simple, boundary)
        edges = self.living("layer4", simple * surfaces)
        seen = self._evidence(boundary, *(coarser(x, STRIDE) for x in (contours, contrast, edges)))
        illusory, hidden = (x(seen, self.bipoles, boundary) for x in (self.illusory, self.hidden))
        completed = finer(illusory.maximum(hidden), STRIDE, simple)
        return _Drive(simple, contours, surfaces, edges, seen.ends, completed)

    def _evidence(
        self, boundary: Boundary, contours: Tensor, contrast: Tensor, edges: Tensor
    ) -> Evidence:
        support = {
            each: self.bipoles.support(contours, each, boundary) for each in self._support_strides
        }
        return Evidence(contours, self.ends(contours, boundary), support, contrast, edges)

    @property
    def _support_strides(self) -> set[int]:
        """Those at which completion reads its contours."""
        params = self.params
        return {1, params.hidden.occluder_stride, *(area[0] for area in params.illusory.areas)}

    def begin(self, drive: _Drive) -> _Integrated:
        return _Integrated(torch.zeros_like(drive.simple))

    def step(self, now: _Integrated, drive: _Drive, boundary: Boundary) -> _Integrated:
        def field(at: _Integrated) -> _Integrated:
            goal = self._populations(at.layer23, drive, boundary)["layer23"]
            return _Integrated(Rate(goal, torch.ones_like(goal[:, :1, :1, :1])))

        return self.params.integration.step(field, now)

    def finish(self, now: _Integrated, drive: _Drive, boundary: Boundary) -> dict[str, Tensor]:
        return self._populations(now.layer23, drive, boundary) | now._asdict()

    def _activity(self, layer23: Tensor, boundary: Boundary) -> Tensor:
        nearby = strongest(coarser(layer23.amax(1, True), STRIDE), 1, boundary)
        return shunting_equilibrium(nearby / self.params.half_activity)

    def _populations(self, layer23: Tensor, drive: _Drive, boundary: Boundary) -> dict[str, Tensor]:
        params, stride = self.params, self.params.feedback_stride
        active = stride**2 * coarser(drive.ends * self._activity(layer23, boundary), stride)
        grouped = params.feedback_gain * self.bipoles.joined(self.bipoles(active, boundary))
        layer6 = finer(grouped, STRIDE * stride, layer23)
        layer4 = drive.edges * (1 + layer6)
        return {
            "simple": drive.simple,
            "complex": drive.complex,
            "surfaces": drive.surfaces,
            "horizontal": drive.completed,
            "layer6": layer6,
            "layer4": layer4,
            "layer23": shunting_equilibrium(params.layer23_gain * layer4.maximum(drive.completed)),
        }

    @property
    def ending(self) -> StopRule:
        return self.params.stop

    def learning_rates(self) -> dict[str, float]:
        return {"H": self.params.learning.rate}

    def plasticity(self) -> dict[str, Plasticity]:
        own, weight = self.params.learning, self.bipoles.horizontal.weight
        law = RingCompetition([weight], own.rate, own.trace_rate, own.ratio, own.length)
        return {"H": Plasticity(weight, law)}

    def coactivities(self, state: GroupingState, boundary: Boundary = "reflect") -> dict[str, Any]:
        seen = coarser(state.complex, STRIDE) * self._activity(state.layer23, boundary)
        return {"H": self.bipoles.horizontal.statistics(seen, seen, boundary)}

    def kernels(self) -> dict[str, Tensor]:
        return {"H": self.bipoles.horizontal.weight.detach().clone()}

    def long_range(self, layer: str) -> Connection | None:
        return self.bipoles.horizontal if layer == "layer23" else None

    def channel_labels(self, sheet: str) -> tuple[str, Sequence[Any]] | None:
        return None if sheet == "surfaces" else orientation_labels(self.params.orientations)

    @property
    def scale(self) -> Scale:
        source = "Its horizontal connections, 50 pixels wide, stand for LAMINART's 11 of 0.45 mm."
        return Scale(MM_PER_DEGREE / 0.45 * STRIDE * 25 / 11, source, screen=64)

    @property
    def viewing_time(self) -> float:
        return 6.0

    @property
    def tile_grain(self) -> int:
        return STRIDE * math.lcm(
            self.params.feedback_stride, ADAPTING_STRIDE, *self._support_strides
        )

    @property
    def tile_margin(self) -> int:
        return 128
