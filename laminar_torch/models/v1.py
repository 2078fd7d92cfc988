"""A laminar V1 that grows its maps, its simple and complex cells and its horizontal connections."""

import math
from typing import Annotated, Any, NamedTuple

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from laminar_torch import layers
from laminar_torch.connections import Boundary, LocalField
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.learning import Plasticity
from laminar_torch.models.scale import Scale
from laminar_torch.optim import Homeostasis, Instar, NormalisedHebbian
from laminar_torch.parameters import Count, NonNegative, Probability, parameters


@parameters
class V1Learning:
    """A Hebbian rate is shared among a field's connections."""

    afferent_rate: NonNegative = 10.0
    horizontal_rate: NonNegative = 60.0
    young_activity: Probability = 0.36  # the share of its target that an immature cell seeks
    trace_rate: Probability = 0.4
    by_trace: bool = True  # otherwise layer 2/3's present activity gates layer 4's learning


@parameters
class V1Parameters:
    """The parameters of `V1`. Each layer's own are under its name.

    Args:
        size: The cells along a side of the cortex. Each stands for one pixel.
        learning: The rates of its laws.
        mature: Whether cells differ in gain and in their balance of push and pull, and seek their
            full activity.
        settling_steps: The steps of a call.
        relaxation: The share of the way to its equilibrium that a cell goes in one step.
    """

    size: Annotated[int, Field(ge=4, le=2048, multiple_of=2)] = 48
    lgn: layers.OnOffLGNParameters = layers.OnOffLGNParameters(surround_sigma=2.5, diameter=15)
    layer4: layers.PushPullParameters = layers.PushPullParameters()
    layer4_cells: layers.AdaptiveCellParameters = layers.AdaptiveCellParameters()
    layer23: layers.PoolingParameters = layers.PoolingParameters()
    layer23_cells: layers.AdaptiveCellParameters = layers.AdaptiveCellParameters(saturation=1.0)
    learning: V1Learning = V1Learning()
    mature: bool = False
    settling_steps: Annotated[Count, Field(le=10_000)] = 10
    relaxation: Probability = 0.45


class _Drive(NamedTuple):
    lgn: Tensor
    coarse_lgn: Tensor
    afferent: Tensor


class _Now(NamedTuple):
    layer4: Tensor
    layer23: Tensor


class V1State(NamedTuple):
    """The activities of `V1`, as (batch, channel, height, width).

    Args:
        lgn, coarse_lgn: The ON and OFF sheets of the two scales.
        afferent: Layer 4's input from them, before feedback and thresholds.
        layer4, layer23: The two layers' responses.
    """

    lgn: Tensor
    coarse_lgn: Tensor
    afferent: Tensor
    layer4: Tensor
    layer23: Tensor
    converged: Tensor
    steps: Tensor


class V1(Circuit):
    """An LGN, layer 4 and layer 2/3 with feedback, after Antolík & Bednar (2011).

    It takes (B, 1, h, w) luminance of `input_shape`, and gives a `V1State`. A layer 4 cell learns
    when it fires below layer 2/3 cells that fired for the last few images. A pattern has moved
    since then, so neighbours come to share an orientation but not a phase, and the cells above them
    are complex.
    """

    name = "v1"
    Parameters, State = V1Parameters, V1State
    params: V1Parameters
    main_sheet, cortical_layers = "layer23", _Now._fields
    pathways = {
        "feedback": ("layer4.centre_gain", "layer4.surround_gain"),
        "vertical": ("layer23.vertical_gain",),
        "horizontal": ("layer23.horizontal",),
        "interneurons": ("layer23.interneuron_gain",),
    }
    adjustable = frozenset(
        ("mature", "learning.afferent_rate", "learning.horizontal_rate")
        + tuple(f"{name}_cells.rate" for name in _Now._fields)
    )
    learns_from_a_movie = True

    def __init__(self, params: V1Parameters | None = None) -> None:
        super().__init__(params)
        params = self.params
        sheet = params.size, params.size
        self.lgn = layers.OnOffLGN(params.lgn)
        self.layer4 = layers.PushPull(params.layer4, params.size)
        self.layer4_cells = layers.AdaptiveCells(params.layer4_cells, sheet)
        self.layer23 = layers.Pooling(params.layer23, params.size)
        self.layer23_cells = layers.AdaptiveCells(params.layer23_cells, sheet)
        self.trace = LocalField(sheet, sheet, 0)  # each weight follows the cell above

    def initialise(self, seed: int) -> None:
        random = torch.Generator().manual_seed(seed)
        for part in (self.layer4, self.layer4_cells, self.layer23, self.layer23_cells):
            part.initialise(random)

    @property
    def input_shape(self) -> tuple[int, int, int]:
        side = 2 * (self.layer4.coarse.source[0] + 2 * self.lgn.margin)
        return 1, side, side

    @property
    def ending(self) -> int:
        return self.params.settling_steps

    def sense(self, images: Tensor, boundary: Boundary) -> _Drive:
        spare = self.layer4.margin + self.lgn.margin
        fine = self.lgn(images[..., spare:-spare, spare:-spare])
        coarse = self.lgn(functional.avg_pool2d(images, 2))
        return _Drive(fine, coarse, self.layer4.afferent(fine, coarse, self.params.mature))

    def begin(self, drive: _Drive) -> _Now:
        layer4 = self.layer4_cells(drive.afferent, self.params.mature)
        return _Now(layer4, torch.zeros_like(layer4))

    def step(self, now: _Now, drive: _Drive, boundary: Boundary) -> _Now:
        varied, share = self.params.mature, self.params.relaxation
        layer4 = self.layer4_cells(self.layer4(drive.afferent, now.layer23), varied)
        layer4 = now.layer4.lerp(layer4, share)
        layer23 = self.layer23_cells(self.layer23(layer4, now.layer23), varied)
        return _Now(layer4, now.layer23.lerp(layer23, share))

    def finish(self, now: _Now, drive: _Drive, boundary: Boundary) -> dict[str, Tensor]:
        return drive._asdict() | now._asdict()

    def _plastic(self) -> dict[str, Any]:
        return {
            "fine": self.layer4.fine,
            "coarse": self.layer4.coarse,
            "horizontal": self.layer23.horizontal,
            "trace": self.trace,
            "layer4_threshold": self.layer4_cells.threshold,
            "layer23_threshold": self.layer23_cells.threshold,
        }

    def learning_rates(self) -> dict[str, float]:
        params = self.params
        afferent = params.learning.afferent_rate / (math.pi * params.layer4.radius**2)
        taps = math.pi * params.layer23.horizontal_radius**2
        horizontal = params.learning.horizontal_rate / taps
        return {"fine": afferent, "coarse": afferent, "horizontal": horizontal}

    def plasticity(self) -> dict[str, Plasticity]:
        parts, rates = self._plastic(), self.learning_rates()
        groups = [{"params": [parts[name]], "lr": rate} for name, rate in rates.items()]
        laws: dict[str, Any] = dict.fromkeys(rates, NormalisedHebbian(groups, 0))
        laws["trace"] = Instar([self.trace.weight], self.params.learning.trace_rate)
        share = 1 if self.params.mature else self.params.learning.young_activity
        for layer in _Now._fields:
            cells, own = getattr(self, f"{layer}_cells"), getattr(self.params, f"{layer}_cells")
            laws[f"{layer}_threshold"] = Homeostasis(
                [cells.threshold.weight], own.rate, share * own.target, own.smoothing
            )
        return {name: Plasticity(parts[name].weight, law) for name, law in laws.items()}

    def coactivities(self, state: V1State, boundary: Boundary = "reflect") -> dict[str, Any]:
        layer4, layer23, signal = state.layer4, state.layer23, self.layer23.signal(state.layer23)
        gate = self.trace.weight[..., 0, 0, 0] if self.params.learning.by_trace else layer23
        taught = layer4 * gate
        seen = {
            "fine": (state.lgn, taught),
            "coarse": (state.coarse_lgn, taught),
            "horizontal": (signal, signal),
            "trace": (layer23, torch.ones_like(layer23)),
            "layer4_threshold": (layer4, layer4),
            "layer23_threshold": (layer23, layer23),
        }
        return {name: part.statistics(*seen[name]) for name, part in self._plastic().items()}

    def kernels(self) -> dict[str, Tensor]:
        return {name: part.weight.detach().clone() for name, part in self._plastic().items()}

    def probe(self, images: Tensor) -> Tensor:
        return self(images).layer23

    def long_range(self, layer: str) -> LocalField | None:
        return self.layer23.horizontal if layer == "layer23" else None

    @property
    def scale(self) -> Scale:
        return Scale(29.0, "It gives the median cell the macaque's preferred frequency.")
