"""What RF-LISSOM and SLISSOM share: three projections per cell, under one Hebbian law."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor

from laminar_torch.connections import LocalField
from laminar_torch.models.circuit import Circuit
from laminar_torch.models.learning import Plasticity
from laminar_torch.optim import NormalisedHebbian

PROJECTIONS = ("afferent", "excitatory", "inhibitory")


class HebbianMap(Circuit):
    """A subclass makes the three fields, and settles."""

    pathways = {name: (name,) for name in PROJECTIONS}
    adjustable = frozenset({"excitatory.radius", *(f"{name}.rate" for name in PROJECTIONS)})
    afferent: LocalField
    excitatory: LocalField
    inhibitory: LocalField

    @property
    def fields(self) -> dict[str, LocalField]:
        return {name: getattr(self, name) for name in PROJECTIONS}

    def long_range(self, layer: str) -> LocalField | None:
        return self.inhibitory if layer == self.main_sheet else None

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

    def _coactivities(self, retina: Tensor, cortex: Tensor) -> dict[str, Any]:
        return {
            name: field.statistics(retina if name == "afferent" else cortex, cortex)
            for name, field in self.fields.items()
        }
