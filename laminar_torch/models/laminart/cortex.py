"""Layers 6, 4 and 2/3 of Grossberg & Williamson (2001), and the laws that grow their kernels."""

from typing import Any, ClassVar, Literal

from torch import Tensor

from laminar_torch import layers
from laminar_torch.connections import Boundary, Connection, GrownKernel
from laminar_torch.dynamics import Integration, Rate, StopRule
from laminar_torch.models.laminart.oriented import OrientedCircuit
from laminar_torch.models.learning import Plasticity
from laminar_torch.optim import AxonGrowth, Instar, Outstar, SynapticStrength, axons
from laminar_torch.parameters import NonNegative, Orientations, Positive, Share, parameters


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
class CortexParameters:
    orientations: Orientations = 2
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


class GrowingCortex(OrientedCircuit):
    """A subclass adds the oriented input, and settles.

    Any connection may take the place of one of its own. Horizontal weights that have no axons
    learn as an instar, under the name V.
    """

    params: CortexParameters
    pathways = {
        "H": ("layer23.horizontal",),
        "W_plus": ("layer4.inhibition",),
        "W_minus": ("layer4_interneurons.inhibition",),
        "T_plus": ("layer23.inhibition",),
        "T_minus": ("layer23_interneurons.inhibition",),
        "layer6_to_layer4": ("layer4.layer6_gain", "layer4_interneurons.layer6_gain"),
        "layer4_to_layer23": ("layer23.layer4_gain",),
        "layer23_to_layer6": ("layer6.feedback_gain",),
    }
    sheets: ClassVar[tuple[str, ...]] = (
        *("retina", "simple", "layer6", "layer4", "layer4_interneurons"),
        *("layer23", "layer23_interneurons"),
    )
    main_sheet = "layer23"
    adjustable = frozenset(f"learning.{name}_rate" for name in ("axon", "synapse", "inhibitory"))

    def __init__(self, params: Any = None) -> None:
        super().__init__(params)
        params, count = self.params, self.params.orientations
        self.layer6 = layers.Layer6(params.layer6)
        self.layer4 = layers.Layer4(params.layer4, count)
        self.layer4_interneurons = layers.Layer4Interneurons(params.layer4_interneurons, count)
        self.layer23 = layers.Layer23(params.layer23, count)
        self.layer23_interneurons = layers.Layer23Interneurons(params.layer23_interneurons, count)

    def populations(self, now: Any, simple: Tensor, boundary: Boundary) -> dict[str, Tensor]:
        """The integrated populations of `now`, and those that are in equilibrium with them."""
        cells = {name: self.living(name, each) for name, each in now._asdict().items()}
        output, simple = self.layer23.output(cells["layer23"]), self.living("simple", simple)
        layer6 = self.living("layer6", self.layer6(simple, output))
        layer4 = self.layer4(simple, layer6, cells["layer4_interneurons"], boundary)
        return {
            **cells,
            "simple": simple,
            "layer6": layer6,
            "layer4": self.living("layer4", layer4),
            "horizontal": self.layer23.horizontal(output, boundary),
        }

    def rates(self, cells: dict[str, Tensor], boundary: Boundary) -> tuple[Rate, Rate, Rate]:
        """Of layer 4's interneurons, layer 2/3 and its interneurons, under those `populations`."""
        interneurons = cells["layer23_interneurons"]
        return (
            self.layer4_interneurons(cells["layer4_interneurons"], cells["layer6"], boundary),
            self.layer23(cells["layer4"], cells["horizontal"], interneurons),
            self.layer23_interneurons(interneurons, cells["horizontal"]),
        )

    @property
    def connections(self) -> dict[str, Connection]:
        return {
            "V": self.layer23.horizontal,
            "W_plus": self.layer4.inhibition,
            "W_minus": self.layer4_interneurons.inhibition,
            "T_plus": self.layer23.inhibition,
            "T_minus": self.layer23_interneurons.inhibition,
        }

    def kernels(self) -> dict[str, Tensor]:
        """U, V, H, W_plus and W_minus as [target, source, dy, dx]; T_plus and T_minus without."""
        kernels = {name: each.central_kernel() for name, each in self.connections.items()}
        kernels = {"H": kernels.pop("V"), **kernels}
        if isinstance(grown := self.layer23.horizontal, GrownKernel):
            kernels = {"U": grown.axons, "V": grown.weight, **kernels}
        kernels |= {name: kernels[name].sum((2, 3)) for name in ("T_plus", "T_minus")}
        return {name: kernel.detach().clone() for name, kernel in kernels.items()}

    def learning_rates(self) -> dict[str, float]:
        rules, inhibitory = self.params.learning, ("W_plus", "W_minus", "T_plus", "T_minus")
        rates = {"U": rules.axon_rate, "V": rules.synapse_rate}
        return rates | dict.fromkeys(inhibitory, rules.inhibitory_rate)

    def plasticity(self) -> dict[str, Plasticity]:
        rules = self.params.learning
        settings: dict[str, dict[str, Any]] = {
            "W_plus": {
                "gain": rules.layer4_inhibition_gain,
                "minimum": 0.0 if rules.clip_layer4_inhibition else None,
            },
            "W_minus": {},
            "T_plus": {"gain": rules.layer23_inhibition_gain},
            "T_minus": {},
        }
        weights = {name: each.weight for name, each in self.connections.items() if each.is_plastic}
        plasticity = self._horizontal_plasticity() if weights.pop("V", None) is not None else {}
        if weights:
            groups = [{"params": [weight], **settings[name]} for name, weight in weights.items()]
            inhibition = Outstar(groups, rules.inhibitory_rate)
            plasticity |= {name: Plasticity(weight, inhibition) for name, weight in weights.items()}
        for weight, law in plasticity.values():
            law.group_of(weight)["method"] = rules.method
        return plasticity

    def _horizontal_plasticity(self) -> dict[str, Plasticity]:
        rules, horizontal = self.params.learning, self.connections["V"]
        if not isinstance(horizontal, GrownKernel):
            instar = Instar([horizontal.weight], rules.synapse_rate)
            return {"V": Plasticity(horizontal.weight, instar)}
        gradient = {"length_gain": rules.length_gain, "gradient_width": rules.gradient_width}
        limits = rules.axon_resources, rules.axon_competition
        growth = AxonGrowth([horizontal.axons], rules.axon_rate, *limits, **gradient)
        synapses = SynapticStrength(
            [horizontal], rules.synapse_rate, rules.contact_margin, **gradient
        )
        return {
            "U": Plasticity(horizontal.axons, growth),
            "V": Plasticity(horizontal.weight, synapses),
        }

    def coactivities(self, state: Any, boundary: Boundary = "reflect") -> dict[str, Any]:
        """The source and target activity of eq. 29, 33 and 35–38."""
        z, m, s = state.layer23, state.layer4_interneurons, state.layer23_interneurons
        y = state.layer4.relu() if self.params.learning.rectify_layer4 else state.layer4
        ends = {
            "V": (self.layer23.output(z), z),
            "W_plus": (m, y),
            "W_minus": (m, m),
            "T_plus": (s, state.horizontal),
            "T_minus": (s, s),
        }
        seen = {
            name: each.statistics(*ends[name], boundary)
            for name, each in self.connections.items()
            if each.is_plastic
        }
        return {"U": seen["V"], **seen} if isinstance(self.connections["V"], GrownKernel) else seen
