"""The subplate and the layers that it teaches (Grossberg & Seitz 2003)."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, cast

import numpy as np
import torch
from torch import Tensor

from laminar_torch.connections import Boundary, LocalField, OutgoingField
from laminar_torch.dynamics import Rate, above_threshold, exponential_euler
from laminar_torch.errors import InputError, unknown
from laminar_torch.layers import CentreSurround, HabituatingSheet
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.columns.anatomy import (
    CHANNELS,
    INTERLAMINAR,
    LAYERS,
    ROUTES,
    THALAMIC,
    VERTICAL,
    ColumnsState,
    Sheets,
    channel_labels,
)
from laminar_torch.models.columns.parameters import ColumnsParameters
from laminar_torch.models.learning import Plasticity
from laminar_torch.models.scale import MM_PER_DEGREE, Scale
from laminar_torch.optim import ConservingInstar, Instar, LocalLaw, Outstar
from laminar_torch.parameters import overridden
from laminar_torch.system.memory import require_memory

_FIXED = ("size", "_radius", "_sigma", "capacity")


class Columns(Circuit):
    """Two retinas, the LGN, the subplate and layers 4, 6 and 2/3, all on one torus.

    It takes (B, 2, H, W) images of `input_shape`, contralateral eye first, and gives a
    `ColumnsState`; one channel is shown to both eyes. A call runs from rest for
    `params.presentation`. That is no equilibrium, since habituation would silence the cortex. Every
    weight exists from the start, and is 0 until its pathway is connected (Grossberg & Seitz 2003,
    eq. 1–26).
    """

    name = "columns"
    Parameters, State = ColumnsParameters, ColumnsState
    params: ColumnsParameters
    pathways = {
        **{name: (name,) for name in ROUTES},
        **{f"subplate_to_{layer}": (f"{layer}.link_gain",) for layer in LAYERS[1:]},
        "layer4_to_subplate": ("subplate.link_gain",),
    }
    least_input = 0
    sheets, main_sheet = ("retina", "lgn", *LAYERS), "layer4"
    innervated: Tensor  # which LGN channels have given first weights to each thalamic layer
    seed: Tensor

    def __init__(self, params: ColumnsParameters | None = None) -> None:
        super().__init__(params)
        params, size = self.params, self.params.shape
        require_memory(3 * params.weight_bytes, f"a {size[0]}×{size[1]} sheet", "lower model.size")
        self.retina, self.lgn = CentreSurround(params.retina), CentreSurround(params.lgn)
        for name in LAYERS:
            self.add_module(name, HabituatingSheet(getattr(params, name)))
        for name, (source, target) in ROUTES.items():
            if target == "lgn":
                field: LocalField = OutgoingField(size, params.lgn_radius, len(CHANNELS))
            elif source == "lgn":
                field = LocalField(size, size, params.lgn_radius, len(CHANNELS), edge="wrap")
            else:
                radius = params.horizontal_radius if source == target else params.vertical_radius
                field = LocalField(size, size, radius, edge="wrap")
            self.add_module(name, field)
        self.register_buffer("innervated", torch.zeros(len(THALAMIC), 4, dtype=torch.bool))
        self.register_buffer("seed", torch.zeros((), dtype=torch.int64))

    def sheet(self, layer: str) -> HabituatingSheet:
        """One of `LAYERS`."""
        if layer not in LAYERS:
            raise unknown("layer", layer, LAYERS)
        return cast(HabituatingSheet, self._modules[layer])

    def field(self, route: str) -> LocalField:
        """One of `ROUTES`."""
        if route not in ROUTES:
            raise unknown("connection", route, ROUTES)
        return cast(LocalField, self._modules[route])

    @property
    def present(self) -> list[str]:
        return [layer for layer in LAYERS if self.sheet(layer).params.present]

    @property
    def routes(self) -> list[str]:
        """The connections whose two ends are present. They learn, even before they carry."""
        ends = {"lgn", *self.present}
        return [name for name, route in ROUTES.items() if ends.issuperset(route)]

    @property
    def carrying(self) -> list[str]:
        return [
            name for name in self.routes if self.params.interlaminar or name not in INTERLAMINAR
        ]

    @property
    def input_shape(self) -> tuple[int, int, int]:
        return 2, *self.params.shape

    @property
    def ending(self) -> int:
        return self.steps_in(self.params.presentation)

    @property
    def scale(self) -> Scale:
        source = "Its orientation map repeats every 8 cells, which is a hypercolumn of 1 mm."
        return Scale(MM_PER_DEGREE * 8, source, luminance=1.0)

    @property
    def cortical_layers(self) -> Sequence[str]:
        return self.present

    def firing(self, layer: str, sheets: Mapping[str, Tensor]) -> Tensor:
        if layer in LAYERS:
            return sheets["output"].narrow(-3, LAYERS.index(layer), 1)
        return sheets["lgn_output" if layer == "lgn" else layer].relu()

    def long_range(self, layer: str) -> LocalField | None:
        return self.field("horizontal") if layer == "layer23" else None

    def channel_labels(self, sheet: str) -> tuple[str, Sequence[Any]]:
        return channel_labels(sheet)

    def sense(self, images: Tensor, boundary: Boundary) -> Tensor:
        """Eq. 1 at equilibrium, rectified. Channels that are not connected stay silent."""
        rate = self.retina(images, images)
        on = (rate.drive / rate.decay).expand(-1, 2, -1, -1)
        both = torch.cat([-on if self.params.retina.off_inverts else on, on], 1).relu()
        seeing = zip(both.split(1, 1), self.params.seeing, strict=True)
        seen = [each if sees else torch.zeros_like(each) for each, sees in seeing]
        return self.living("retina", torch.cat(seen, 1))

    def begin(self, retina: Tensor) -> Sheets:
        rest = torch.zeros_like(retina)
        return Sheets._make([rest, *rest.split(1, 1), torch.ones_like(rest)])

    def _outputs(self, now: Sheets) -> dict[str, Tensor]:
        outputs = {name: self.sheet(name).output(getattr(now, name)) for name in self.present}
        outputs["lgn"] = above_threshold(now.lgn, self.params.lgn.threshold)
        return {name: self.living(name, each) for name, each in outputs.items()}

    def finish(self, now: Sheets, retina: Tensor, boundary: Boundary) -> dict[str, Tensor]:
        sent, silent = self._outputs(now), torch.zeros_like(now.subplate)
        output = torch.cat([sent.get(name, silent) for name in LAYERS], 1)
        return {"retina": retina, **now._asdict(), "lgn_output": sent["lgn"], "output": output}

    def _inputs(self, now: Sheets, retina: Tensor) -> dict[str, tuple[Tensor, Tensor | None]]:
        """What reaches each sheet: for a layer, through its transmitter and past it."""
        sent, silent = self._outputs(now), torch.zeros_like(now.subplate)
        via = {name: self.field(name)(sent[ROUTES[name][0]], "wrap") for name in self.carrying}
        feedback = sum(via[name] for name in via if ROUTES[name][1] == "lgn")
        gated = (1 + self.params.lgn.feedback_gain * feedback) * retina
        inputs: dict[str, tuple[Tensor, Tensor | None]] = {"lgn": (gated, None)}
        for name in self.present:
            gains = self.sheet(name).params
            rest = gains.link_gain * sent.get(
                "layer4" if name == "subplate" else "subplate", silent
            )
            if VERTICAL.get(name) in via:
                rest = rest.add(via[VERTICAL[name]], alpha=gains.vertical_gain)
            if name == "layer23":
                inputs[name] = gains.recurrent_gain * via["horizontal"], rest
            else:
                own = via[f"lgn_to_{name}"].add(sent[name], alpha=gains.recurrent_gain)
                inputs[name] = own + rest, None
        return inputs

    def _activity_rates(self, inputs: dict[str, Any], z: dict[str, Tensor]) -> dict[str, Rate]:
        rates = {"lgn": self.lgn(inputs["lgn"][0], inputs["lgn"][0])}
        for name, transmitter in z.items():
            release = self.params.bdnf.release if name == "layer4" else 1.0
            gated, direct = inputs[name]
            rates[name] = self.sheet(name).activity_rate(transmitter, gated, direct, release)
        return rates

    def _transmitter_rates(self, inputs: dict[str, Any]) -> dict[str, Rate]:
        return {
            name: self.sheet(name).transmitter_rate(
                inputs[name][0], self.params.transmitter_speed if name in THALAMIC else 1.0
            )
            for name in self.present
        }

    def step(self, now: Sheets, retina: Tensor, boundary: Boundary) -> Sheets:
        integration, dt = self.params.integration, self.params.integration.dt
        every = dict(zip(LAYERS, now.transmitters.split(1, 1), strict=True))
        x = {name: getattr(now, name) for name in ("lgn", *self.present)}
        z = {name: every[name] for name in self.present}
        if integration.method == "exponential_euler":
            # Half a step of z on each side of x's: with z a whole step late, bursts overshoot.
            inputs = self._inputs(now, retina)
            depletion = self._transmitter_rates(inputs)
            z = exponential_euler(lambda _: depletion, z, dt / 2)
            rates = self._activity_rates(inputs, z)
            x = exponential_euler(lambda _: rates, x, dt)
            z = exponential_euler(lambda _: depletion, z, dt / 2)
        else:

            def field(state: Any) -> Any:
                inputs = self._inputs(now._replace(**state[0]), retina)
                return self._activity_rates(inputs, state[1]), self._transmitter_rates(inputs)

            x, z = integration.step(field, (x, z))
        return now._replace(**x, transmitters=torch.cat(list((every | z).values()), 1))

    @property
    def probe_shape(self) -> tuple[int, int, int]:
        side = self.field("lgn_to_subplate").weight.shape[-1]
        return 2, side, side

    def probe(self, patterns: Tensor, route: str | None = None) -> Tensor:
        """Each cell's input from the LGN, when its own window holds a pattern of `probe_shape`.

        The pattern is the activity of OFF or of ON cells, whichever gives more. Maps are measured
        on this: by default `lgn_to_layer4`, or `lgn_to_subplate` before there is a layer 4.
        """
        if patterns.shape[1:] not in (self.probe_shape, (1, *self.probe_shape[1:])):
            raise InputError(
                f"expected patterns of shape {self.probe_shape}, which is one cell's window, got "
                f"{tuple(patterns.shape[1:])}; leave shape= out"
            )
        route = route or ("lgn_to_layer4" if "layer4" in self.present else "lgn_to_subplate")
        weight = self.field(route).weight.unflatten(2, (2, 2))
        inputs = torch.einsum("beij,yxpeij->bpyx", patterns, weight).amax(1)
        return self.of_the_living(inputs, ROUTES[route][1])

    def kernels(self) -> dict[str, Tensor]:
        """Each of `ROUTES`, as [row, column, channel, dy, dx] around a cell of the cortex.

        That cell is the source of the two that end in the LGN, and the target of the others.
        """
        return {name: self.field(name).weight.detach().clone() for name in ROUTES}

    def learning_rates(self) -> dict[str, float]:
        learning, rates = self.params.learning, dict.fromkeys(ROUTES, 0.0)
        for name in self.routes:
            source, target = ROUTES[name]
            if source == "lgn":
                rate = learning.feedforward_rate * learning.step * getattr(learning.pace, target)
            elif target == "lgn":
                rate = learning.feedback_rate * learning.step * getattr(learning.pace, source)
            else:
                rate = learning.horizontal_rate if source == target else learning.vertical_rate
            rates[name] = rate
        return rates

    def plasticity(self) -> dict[str, Plasticity]:
        rates = self.learning_rates()
        groups = [{"params": [self.field(name).weight], "lr": rates[name]} for name in ROUTES]
        laws: list[LocalLaw] = [
            *[ConservingInstar(groups[:3], 0, self.params.learning.capacity, minimum=0)] * 3,
            *[Outstar(groups[3:5], 0, minimum=0)] * 2,
            *[Instar(groups[5:], 0, minimum=0)] * 3,
        ]
        pairs = zip(ROUTES, laws, strict=True)
        return {name: Plasticity(self.field(name).weight, law) for name, law in pairs}

    def coactivities(self, state: ColumnsState, boundary: Boundary = "wrap") -> dict[str, Any]:
        sent = dict(zip(LAYERS, state.output.split(1, 1), strict=True), lgn=state.lgn_output)
        return {
            name: self.field(name).statistics(sent[ROUTES[name][0]], sent[ROUTES[name][1]], "wrap")
            for name in self.routes
        }

    def initialise(self, seed: int) -> None:
        self.seed.fill_(seed)
        self._innervate()

    @torch.no_grad()
    def _innervate(self) -> None:
        """Gives first weights to each LGN channel that has newly reached a layer."""
        tops, present = self.params.first_weights, self.present
        for k, channel in (~self.innervated).nonzero().tolist():
            layer, field = THALAMIC[k], self.field(f"lgn_to_{THALAMIC[k]}")
            if layer not in present or not self.params.connected[channel]:
                continue
            if layer == "subplate":
                top = tops.later if channel else tops.contra
                feedback = self.field("subplate_to_lgn").weight
                feedback[:, :, channel] = tops.feedback * field.window()[:, :, 0]
            elif channel >= 2:
                top = tops.later
            else:
                top = tops.taught if "subplate" in present else tops.untaught
            window = field.window()[:, :, 0]
            noise = np.random.default_rng((int(self.seed), k, channel)).random(window.shape)
            field.weight[:, :, channel] = top * torch.from_numpy(noise).to(field.weight) * window
            self.innervated[k, channel] = True

    def adjust(self, changes: Mapping[str, Any]) -> None:
        super().adjust(changes)
        self._innervate()

    @classmethod
    def adjusted(cls, params: Any, changes: Mapping[str, Any]) -> Any:
        """Anything may change that does not shape a kernel."""
        for key in changes:
            if key.endswith(_FIXED):
                raise InputError(f"{key} cannot change in the course of a run; set model.{key}")
        return overridden(params, changes, "model.")

    def with_parameters(self, overrides: Mapping[str, Any]) -> Self:
        """A pathway that the new parameters connect gets its first weights."""
        model = super().with_parameters(overrides)
        with model.intact():
            model._innervate()
        return model
