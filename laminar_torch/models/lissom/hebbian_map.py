"""What RF-LISSOM and SLISSOM share: three projections per cell, under one Hebbian law."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor

from laminar_torch.connections import Activities, LocalField
from laminar_torch.errors import InputError
from laminar_torch.models.circuit import Circuit, Plasticity
from laminar_torch.optim import NormalisedHebbian

PROJECTIONS = ("afferent", "excitatory", "inhibitory")


class HebbianMap(Circuit):
    """A subclass makes the three fields, and settles."""

    pathways = {name: (f"{name}.weight",) for name in PROJECTIONS}
    adjustable = frozenset({"excitatory.radius", *(f"{name}.rate" for name in PROJECTIONS)})
    afferent: LocalField
    excitatory: LocalField
    inhibitory: LocalField

    @property
    def fields(self) -> dict[str, LocalField]:
        return {name: getattr(self, name) for name in PROJECTIONS}

    def kernels(self) -> dict[str, Tensor]:
        """Each projection's weights, as [row, column, channel, window row, window column]."""
        return {name: field.weight.detach().clone() for name, field in self.fields.items()}

    def learning_rates(self) -> dict[str, float]:
        return {name: getattr(self.params, name).rate for name in PROJECTIONS}

    @classmethod
    def adjusted(cls, params: Any, changes: Mapping[str, Any]) -> Any:
        """Connections never grow back."""
        radius = min(changes.get("excitatory.radius", float("inf")), params.excitatory.radius)
        return super().adjusted(params, {**changes, "excitatory.radius": radius})

    def _plasticity(self, **afferent_norm: Any) -> dict[str, Plasticity]:
        rates, fields = self.learning_rates(), self.fields
        groups = [{"params": [field], "lr": rates[name]} for name, field in fields.items()]
        groups[0] |= afferent_norm
        law = NormalisedHebbian(groups, rates["afferent"])
        return {name: Plasticity(field.weight, law) for name, field in fields.items()}

    def _coactivities(self, retina: Tensor, cortex: Tensor) -> dict[str, Activities]:
        lateral = Activities(cortex, cortex, self.learns_fused(cortex))
        afferent = lateral._replace(pre=retina)
        return {"afferent": afferent, "excitatory": lateral, "inhibitory": lateral}

    def _arrays(self, retina: Tensor, cortex: tuple[int, ...]) -> tuple[Any, ...]:
        """The fields for compiled loops, which check no bounds."""
        fields, lateral = self.fields.values(), (cortex, 1, cortex, "clip")
        sheets = [(each.source, each.channels, each.target, each.edge) for each in fields]
        if sheets != [(retina.shape[2:], retina.shape[1], cortex, "clip"), lateral, lateral]:
            raise InputError("a connection was replaced by one of another shape; use backend torch")
        return tuple(each.arrays() for each in fields)
