"""The developing laminar circuit of Grossberg & Williamson (2001)."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

from torch import Tensor

from laminar_torch import layers
from laminar_torch.connections import Boundary, Coactivity, FixedKernel, GrownKernel, SharedKernel
from laminar_torch.connections.borders import check_boundary
from laminar_torch.dynamics import Integration, Recorder, StopRule, settle
from laminar_torch.models.backends import input_obstacle, module_obstacle
from laminar_torch.models.circuit import Circuit, Plasticity
from laminar_torch.models.inputs import (
    Input,
    at_start,
    check_images,
    continued,
    like_first,
    over_time,
    stop_rule,
)
from laminar_torch.models.labels import channel_labels
from laminar_torch.models.laminart_fused import settle_fused
from laminar_torch.optim import AxonGrowth, Outstar, SynapticStrength, axons
from laminar_torch.parameters import (
    NonNegative,
    Orientations,
    Positive,
    Share,
    parameters,
)


@parameters
class LearningParameters:
    axon_rate: NonNegative = 0.25  # δ_A
    axon_resources: NonNegative = axons.RESOURCES
    axon_competition: NonNegative = axons.COMPETITION
    length_gain: NonNegative = axons.LENGTH_GAIN
    gradient_width: Positive = axons.GRADIENT_WIDTH
    synapse_rate: NonNegative = 0.5  # δ_V
    contact_margin: Share = axons.CONTACT_MARGIN
    inhibitory_rate: NonNegative = 0.1  # δ_W; printed: 1.0
    layer4_inhibition_gain: NonNegative = 6.0  # C₃
    layer23_inhibition_gain: NonNegative = 1.5  # τ
    clip_layer4_inhibition: bool = True  # keeps W⁺ ≥ 0; printed: False
    rectify_layer4: bool = False  # whether W⁺ tracks [y]⁺, which gives it a pedestal, or y
    method: Literal["euler", "rk4"] = "euler"  # of each image's learning step; printed: rk4


@parameters
class LaminartParameters:
    orientations: Orientations = 2
    retina: layers.RetinaParameters = layers.RetinaParameters()
    lgn: layers.LGNParameters = layers.LGNParameters()
    simple: layers.SimpleCellParameters = layers.SimpleCellParameters()
    layer6: layers.Layer6Parameters = layers.Layer6Parameters()
    layer4: layers.Layer4Parameters = layers.Layer4Parameters()
    layer4_interneurons: layers.Layer4InterneuronParameters = layers.Layer4InterneuronParameters()
    layer23: layers.Layer23Parameters = layers.Layer23Parameters()
    layer23_interneurons: layers.Layer23InterneuronParameters = (
        layers.Layer23InterneuronParameters()
    )
    integration: Integration = Integration()
    stop: StopRule = StopRule()
    learning: LearningParameters = LearningParameters()


class Integrated(NamedTuple):
    """The populations that are integrated in time: their activities, or their rates."""

    lgn: Any
    layer4_interneurons: Any
    layer23: Any
    layer23_interneurons: Any


class LaminartState(NamedTuple):
    """Activities as (batch, orientation, height, width); the LGN's channels are (ON, OFF)."""

    lgn: Tensor  # v
    layer4_interneurons: Tensor  # m
    layer23: Tensor  # z
    layer23_interneurons: Tensor  # s
    simple: Tensor  # C
    layer6: Tensor  # x
    layer4: Tensor  # y
    horizontal: Tensor  # H∗F(z), the input to layer 2/3's apical dendrites
    converged: Tensor  # (batch,)
    steps: Tensor  # (batch,)


class Laminart(Circuit):
    """Retina, LGN and layers 6, 4 and 2/3 of V1, with kernels that develop from zero."""

    name = "laminart"
    Parameters = LaminartParameters
    params: LaminartParameters
    pathways = {
        "H": ("layer23.horizontal.weight",),
        "W_plus": ("layer4.inhibition.weight",),
        "W_minus": ("layer4_interneurons.inhibition.weight",),
        "T_plus": ("layer23.inhibition.weight",),
        "T_minus": ("layer23_interneurons.inhibition.weight",),
        "lgn_to_cortex": ("simple.odd_gain", "simple.even_gain"),
        "layer6_to_lgn": ("lgn.centre_gain", "lgn.surround_gain"),
        "layer6_to_layer4": ("layer4.layer6_gain", "layer4_interneurons.layer6_gain"),
        "layer4_to_layer23": ("layer23.layer4_gain",),
        "layer23_to_layer6": ("layer6.feedback_gain",),
    }

    def __init__(self, params: LaminartParameters | None = None) -> None:
        super().__init__(params)
        params, count = self.params, self.params.orientations
        self.retina = layers.Retina(params.retina)
        self.lgn = layers.LGN(params.lgn)
        self.simple = layers.SimpleCells(params.simple, count)
        self.layer6 = layers.Layer6(params.layer6)
        self.layer4 = layers.Layer4(params.layer4, count)
        self.layer4_interneurons = layers.Layer4Interneurons(params.layer4_interneurons, count)
        self.layer23 = layers.Layer23(params.layer23, count)
        self.layer23_interneurons = layers.Layer23Interneurons(params.layer23_interneurons, count)

    def forward(
        self,
        images: Input,
        *,
        steps: int | None = None,
        boundary: Boundary = "reflect",
        initial: LaminartState | None = None,
        stop: StopRule | None = None,
        recorder: Recorder | None = None,
    ) -> LaminartState:
        """Settles on (B, 1, H, W) images, or on a movie of them, from rest or from `initial`.

        Each sample runs until `stop` holds (by default `params.stop`), or for exactly `steps`.
        """
        first = at_start(images)
        check_images(first, self.layer4.inhibition.weight)
        check_boundary(boundary)
        stop = stop_rule(stop or self.params.stop, steps, images)
        start = None if initial is None else continued(self._rest(first), initial)
        obstacle = "it takes no movies" if callable(images) else None
        if recorder is not None:
            obstacle = "it does not record time courses"
            recorder.channels = channel_labels(self.params.orientations)
        if self.runs_fused(first, *(start or ()), obstacle=obstacle):
            return LaminartState(*settle_fused(self, first, start, stop, boundary))
        final, converged, taken = settle(
            partial(self._step, boundary=boundary),
            start or self._rest(first),
            stop,
            inputs=over_time(images, lambda frame: self.retina(like_first(frame, first), boundary)),
            dt=self.params.integration.dt,
            recorder=recorder,
            observe=lambda now, time: self._populations(now, boundary),
            compiled=self.compile_step,
        )
        return LaminartState(**self._populations(final, boundary), converged=converged, steps=taken)

    def _rest(self, images: Tensor) -> Integrated:
        channels = [2] + 3 * [self.params.orientations]
        return Integrated(*(images.new_zeros(len(images), n, *images.shape[2:]) for n in channels))

    def _populations(self, now: Integrated, boundary: Boundary) -> dict[str, Tensor]:
        """The integrated populations, and those that are in equilibrium with them."""
        simple = self.simple(now.lgn, boundary)
        output = self.layer23.output(now.layer23)
        layer6 = self.layer6(simple, output)
        return {
            **dict(zip(now._fields, now, strict=True)),
            "simple": simple,
            "layer6": layer6,
            "layer4": self.layer4(simple, layer6, now.layer4_interneurons, boundary),
            "horizontal": self.layer23.horizontal(output, boundary),
        }

    def _rates(self, now: Integrated, retina: Tensor, boundary: Boundary) -> Integrated:
        cells = self._populations(now, boundary)
        return Integrated(
            self.lgn(retina, cells["layer6"], boundary),
            self.layer4_interneurons(now.layer4_interneurons, cells["layer6"], boundary),
            self.layer23(cells["layer4"], cells["horizontal"], now.layer23_interneurons),
            self.layer23_interneurons(now.layer23_interneurons, cells["horizontal"]),
        )

    def _step(self, now: Integrated, retina: Tensor, boundary: Boundary) -> Integrated:
        field: Callable[[Integrated], Any] = partial(self._rates, retina=retina, boundary=boundary)
        return self.params.integration.step(field, now)

    def fused_obstacle(self) -> str | None:
        return module_obstacle(self, _FUSED_CLASSES)

    def kernels(self) -> dict[str, Tensor]:
        """U, V, H, W_plus and W_minus as [target, source, dy, dx]; T_plus and T_minus without."""
        kernels = {
            "U": self.layer23.horizontal.axons,
            "V": self.layer23.horizontal.weight,
            "H": self.layer23.horizontal.kernel(),
            "W_plus": self.layer4.inhibition.kernel(),
            "W_minus": self.layer4_interneurons.inhibition.kernel(),
            "T_plus": self.layer23.inhibition.kernel()[:, :, 0, 0],
            "T_minus": self.layer23_interneurons.inhibition.kernel()[:, :, 0, 0],
        }
        return {name: kernel.detach().clone() for name, kernel in kernels.items()}

    def plasticity(self) -> dict[str, Plasticity]:
        rules, horizontal = self.params.learning, self.layer23.horizontal
        gradient = {"length_gain": rules.length_gain, "gradient_width": rules.gradient_width}
        growth = AxonGrowth(
            [horizontal.axons],
            rules.axon_rate,
            rules.axon_resources,
            rules.axon_competition,
            **gradient,
        )
        synapses = SynapticStrength(
            [horizontal], rules.synapse_rate, rules.contact_margin, **gradient
        )
        groups: dict[str, dict[str, Any]] = {
            "W_plus": {
                "params": [self.layer4.inhibition.weight],
                "gain": rules.layer4_inhibition_gain,
                "minimum": 0.0 if rules.clip_layer4_inhibition else None,
            },
            "W_minus": {"params": [self.layer4_interneurons.inhibition.weight]},
            "T_plus": {
                "params": [self.layer23.inhibition.weight],
                "gain": rules.layer23_inhibition_gain,
            },
            "T_minus": {"params": [self.layer23_interneurons.inhibition.weight]},
        }
        inhibition = Outstar(list(groups.values()), rules.inhibitory_rate)
        for group in (*growth.param_groups, *synapses.param_groups, *inhibition.param_groups):
            group["method"] = rules.method
        return {
            "U": Plasticity(horizontal.axons, growth),
            "V": Plasticity(horizontal.weight, synapses),
            **{name: Plasticity(group["params"][0], inhibition) for name, group in groups.items()},
        }

    def coactivities(
        self, state: LaminartState, boundary: Boundary = "reflect"
    ) -> dict[str, Coactivity]:
        """The source and target activity of eq. 29, 33 and 35–38."""
        z, m, s = state.layer23, state.layer4_interneurons, state.layer23_interneurons
        y = state.layer4.relu() if self.params.learning.rectify_layer4 else state.layer4
        fused = self.backend != "torch" and input_obstacle([z]) is None
        measure = partial(SharedKernel.coactivity, boundary=boundary, fused=fused)
        horizontal = measure(self.layer23.horizontal, self.layer23.output(z), z)
        return {
            "U": horizontal,
            "V": horizontal,
            "W_plus": measure(self.layer4.inhibition, m, y),
            "W_minus": measure(self.layer4_interneurons.inhibition, m, m),
            "T_plus": measure(self.layer23.inhibition, s, state.horizontal),
            "T_minus": measure(self.layer23_interneurons.inhibition, s, s),
        }


_FUSED_CLASSES = frozenset(
    {
        Laminart,
        layers.Retina,
        layers.LGN,
        layers.SimpleCells,
        layers.Layer6,
        layers.Layer4,
        layers.Layer4Interneurons,
        layers.Layer23,
        layers.Layer23Interneurons,
        FixedKernel,
        GrownKernel,
        SharedKernel,
    }
)
