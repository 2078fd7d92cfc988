"""V1 and V2 with top-down attention (Raizada & Grossberg 2001)."""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from laminar_torch import layers
from laminar_torch.connections import Boundary
from laminar_torch.dynamics import Integration, StopRule
from laminar_torch.errors import InputError
from laminar_torch.models.inputs import Input, check_kind, check_values
from laminar_torch.models.laminart.oriented import OrientedCircuit
from laminar_torch.parameters import NonNegative, Orientations, Positive, parameters


@parameters
class AttentionParameters:
    """The parameters of `Attention`. Each layer's own are under its name.

    Layer 4 and both kinds of interneuron have the same parameters and kernels in V2 as in V1.
    """

    orientations: Orientations = 2
    retina: layers.RetinaParameters = layers.RetinaParameters()
    lgn: layers.LGNParameters = layers.LGNParameters(speed=1.25)
    simple: layers.DOOGCellParameters = layers.DOOGCellParameters()
    layer6: layers.Layer6Parameters = layers.Layer6Parameters()
    layer4: layers.SigmoidLayer4Parameters = layers.SigmoidLayer4Parameters()
    layer4_interneurons: layers.SigmoidLayer4InterneuronParameters = (
        layers.SigmoidLayer4InterneuronParameters()
    )
    layer23: layers.ShuntingLayer23Parameters = layers.ShuntingLayer23Parameters()
    layer23_interneurons: layers.Layer23InterneuronParameters = layers.Layer23InterneuronParameters(
        speed=2.5
    )
    v2_layer6: layers.Layer6Parameters = layers.Layer6Parameters(input_gain=1.0)  # V₁₂⁶
    v2_layer23: layers.ShuntingLayer23Parameters = layers.ShuntingLayer23Parameters(
        diameter=19.0, inhibition_gain=0.625
    )
    disynaptic_gain: NonNegative = 1.0  # scales T⁺ in both areas
    v1_to_v2_layer4: NonNegative = 5.0  # V₁₂⁴
    v2_to_v1: NonNegative = 1.0  # V₂₁
    attention_to_layer6: NonNegative = 1.0
    attention_to_layer23: NonNegative = 3.0  # a_excit
    attention_to_interneurons: NonNegative = 0.5  # a_inhib
    readout_time: Positive = 1000.0  # when the paper's figures are read; it does not say
    # The interneurons are 200 times as fast as layer 2/3, which explicit methods cannot bear.
    integration: Integration = Integration("exponential_euler", 4.0)
    stop: StopRule = StopRule(tolerance=1e-5, max_steps=500)


class Integrated(NamedTuple):
    """The populations that are integrated in time: their activities, or their rates."""

    lgn: Any
    layer4_interneurons: Any
    layer23: Any
    layer23_interneurons: Any
    v2_layer4_interneurons: Any
    v2_layer23: Any
    v2_layer23_interneurons: Any


class Drive(NamedTuple):
    retina: Tensor
    attention: Tensor


class AttentionState(NamedTuple):
    """The activities of `Attention`: those of `LaminartState` for V1, and under `v2_` for V2."""

    lgn: Tensor
    simple: Tensor
    layer6: Tensor
    layer4: Tensor
    layer4_interneurons: Tensor
    layer23: Tensor
    layer23_interneurons: Tensor
    v2_layer6: Tensor
    v2_layer4: Tensor
    v2_layer4_interneurons: Tensor
    v2_layer23: Tensor
    v2_layer23_interneurons: Tensor
    converged: Tensor
    steps: Tensor


class Attention(OrientedCircuit):
    """V1 and V2 as two laminar areas, with top-down attention (Raizada & Grossberg 2001).

    It takes (B, 1, H, W) luminance of any size, and gives an `AttentionState`. Its kernels do not
    learn: they are scaled from those of a developed `Laminart`.
    """

    name = "attention"
    Parameters, State = AttentionParameters, AttentionState
    params: AttentionParameters
    pathways = {
        "H": ("layer23.horizontal",),
        "H_V2": ("v2_layer23.horizontal",),
        "W_plus": ("layer4.inhibition",),
        "W_minus": ("layer4_interneurons.inhibition",),
        "T_plus": ("layer23.inhibition", "v2_layer23.inhibition"),
        "T_minus": ("layer23_interneurons.inhibition",),
        "lgn_to_cortex": ("simple.gain",),
        "layer6_to_lgn": ("lgn.centre_gain", "lgn.surround_gain"),
        "layer6_to_layer4": ("layer4.layer6_gain", "layer4_interneurons.layer6_gain"),
        "layer4_to_layer23": ("layer23.layer4_gain", "v2_layer23.layer4_gain"),
        "layer23_to_layer6": ("layer6.feedback_gain", "v2_layer6.feedback_gain"),
        "v1_to_v2": ("v2_layer6.input_gain", "v1_to_v2_layer4"),
        "v2_to_v1": ("v2_to_v1",),
        "attention_to_layer6": ("attention_to_layer6",),
        "attention_to_layer23": ("attention_to_layer23", "attention_to_interneurons"),
    }
    sheets, main_sheet = ("retina", *AttentionState._fields[:-2]), "layer23"

    def __init__(self, params: AttentionParameters | None = None) -> None:
        super().__init__(params)
        params, count = self.params, self.params.orientations
        self.retina = layers.Retina(params.retina)
        self.lgn = layers.LGN(params.lgn)
        self.simple = layers.DOOGCells(params.simple, count)
        self.layer6 = layers.Layer6(params.layer6)
        self.layer4 = layers.SigmoidLayer4(params.layer4, count)
        self.layer4_interneurons = layers.SigmoidLayer4Interneurons(
            params.layer4_interneurons, count
        )
        self.layer23 = layers.ShuntingLayer23(params.layer23, count)
        self.layer23_interneurons = layers.Layer23Interneurons(params.layer23_interneurons, count)
        self.v2_layer6 = layers.Layer6(params.v2_layer6)
        self.v2_layer23 = layers.ShuntingLayer23(params.v2_layer23, count)

    @property
    def viewing_time(self) -> float:
        return self.params.readout_time

    def forward(  # type: ignore[override]
        self, images: Input, attention: Input | None = None, **options: Any
    ) -> AttentionState:
        """Settles as any circuit does, under a map of `attention` or a movie of maps.

        A map is (H, W), (1, H, W) or (B, 1, H, W); (B, K, H, W) attends by orientation.
        """
        return super().forward(images, attention, **options)

    def sense(self, images: Tensor, boundary: Boundary, attention: Any = None) -> Drive:
        retina = self.living("retina", self.retina(images, boundary))
        if attention is None:
            return Drive(retina, torch.zeros_like(images))
        return Drive(retina, _checked_attention(attention, images, self.params.orientations))

    def begin(self, drive: Drive) -> Integrated:
        retina = drive.retina
        silent = retina.new_zeros(len(retina), self.params.orientations, *retina.shape[2:])
        return Integrated(torch.zeros_like(retina), *[silent] * 6)

    def step(self, now: Integrated, drive: Drive, boundary: Boundary) -> Integrated:
        return self.params.integration.step(lambda at: self._rates(at, drive, boundary), now)

    def finish(self, now: Integrated, drive: Drive, boundary: Boundary) -> dict[str, Tensor]:
        """The integrated populations, and layers 6 and 4 in equilibrium (eq. 15, 18, 22, 23)."""
        params, living = self.params, self.living
        now = Integrated(*map(living, now._fields, now))
        simple = living("simple", self.simple(now.lgn, boundary))
        output = self.layer23.output(now.layer23)
        top_down = params.attention_to_layer6 * drive.attention
        v2_layer6 = self.v2_layer6(output, self.v2_layer23.output(now.v2_layer23), top_down)
        v2_layer6 = living("v2_layer6", v2_layer6)
        layer6 = self.layer6(simple, output, params.v2_to_v1 * v2_layer6 + top_down)
        layer6, to_v2 = living("layer6", layer6), params.v1_to_v2_layer4 * output
        layer4 = self.layer4(simple, layer6, now.layer4_interneurons, boundary)
        v2_layer4 = self.layer4(to_v2, v2_layer6, now.v2_layer4_interneurons, boundary)
        return {
            **now._asdict(),
            "simple": simple,
            "layer6": layer6,
            "layer4": living("layer4", layer4),
            "v2_layer6": v2_layer6,
            "v2_layer4": living("v2_layer4", v2_layer4),
        }

    def _rates(self, now: Integrated, drive: Drive, boundary: Boundary) -> Integrated:
        cells, params, (retina, attention) = self.finish(now, drive, boundary), self.params, drive
        rates = [self.lgn(retina, cells["layer6"], boundary)]
        for area, layer23 in (("", self.layer23), ("v2_", self.v2_layer23)):
            m, z, s = (cells[area + name] for name in Integrated._fields[1:4])
            horizontal = layer23.lateral(layer23.output(z), boundary)
            to_interneurons = horizontal + params.attention_to_interneurons * attention
            rates += [
                self.layer4_interneurons(m, cells[area + "layer6"], boundary),
                layer23(
                    cells[area + "layer4"],
                    horizontal + params.attention_to_layer23 * attention,
                    params.disynaptic_gain * s,
                ),
                self.layer23_interneurons(s, to_interneurons),
            ]
        return Integrated(*rates)

    def kernels(self) -> dict[str, Tensor]:
        """H, H_V2, W_plus, W_minus, T_plus and T_minus as they act, with their gains."""
        v1, v2, layer4, interneurons = (
            self.layer23,
            self.v2_layer23,
            self.layer4,
            self.layer4_interneurons,
        )
        inhibition = v1.inhibition, self.layer23_interneurons.inhibition
        t_plus, t_minus = (each.central_kernel().sum((2, 3)) for each in inhibition)
        kernels = {
            "H": v1.params.kernel_gain * v1.horizontal.central_kernel(),
            "H_V2": v2.params.kernel_gain * v2.horizontal.central_kernel(),
            "W_plus": layer4.params.kernel_gain * layer4.inhibition.central_kernel(),
            "W_minus": interneurons.params.kernel_gain * interneurons.inhibition.central_kernel(),
            "T_plus": self.params.disynaptic_gain * v1.params.inhibition_gain * t_plus,
            "T_minus": t_minus,
        }
        return {name: kernel.detach().clone() for name, kernel in kernels.items()}


def _checked_attention(attention: Any, images: Tensor, count: int) -> Tensor:
    batch, _, *size = images.shape
    shape = list(attention.shape) if isinstance(attention, Tensor) else []
    allowed = [[], [1], *([b, k] for b in (1, batch) for k in (1, count))]
    if shape[-2:] != size or shape[:-2] not in allowed:
        given = tuple(shape) if isinstance(attention, Tensor) else type(attention).__name__
        raise InputError(
            f"expected attention of shape {tuple(size)} or {(batch, 1, *size)}, got {given}; "
            "lt.stimuli.spotlight makes one"
        )
    check_kind(attention, images, "attention")
    check_values(attention, "attention", least=0)
    return attention.reshape(*[1] * (4 - len(shape)), *shape).expand(batch, -1, -1, -1)
