"""A map model made from the package's parts, as a user would write one: it has its own threshold
for each cell, which a law keeps near a target activity (Stevens, Law, Antolik & Bednar 2013)."""

from typing import Any, NamedTuple, Self

from torch import Tensor

import laminar_torch as lt
from laminar_torch.connections import Coactivity, Connection, LocalField, Thresholds
from laminar_torch.models import Circuit, LissomParameters, Plasticity


class Homeostasis(lt.optim.LocalLaw):
    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        return coactivity.post - 0.02


class State(NamedTuple):
    retina: Tensor
    activity: Tensor
    converged: Tensor
    steps: Tensor


class OwnMap(Circuit):
    name, Parameters, State = "own_map", LissomParameters, State

    def __init__(self, params: Any = None) -> None:
        super().__init__(params)
        retina, cortex, radii = (
            self.params.retina_shape,
            self.params.cortex_shape,
            self.params.radii,
        )
        self.afferent = LocalField(retina, cortex, radii[0])
        self.excitatory = LocalField(cortex, cortex, radii[1])
        self.inhibitory = LocalField(cortex, cortex, radii[2])
        self.threshold = Thresholds((1, cortex[0], cortex[1]), self.params.lower_threshold)

    @classmethod
    def like_lissom(cls, lissom: Any) -> Self:
        model = cls(lissom.params)
        model.load_state_dict(lissom.state_dict(), strict=False)
        return model

    @property
    def input_shape(self) -> tuple[int, int, int]:
        height, width = self.params.retina_shape
        return 1, height, width

    @property
    def ending(self) -> int:
        return self.params.settling_steps

    def sense(self, images: Tensor, boundary: Any) -> tuple[Tensor, Tensor]:
        return images, self.threshold(self.afferent(images))

    def begin(self, drive: tuple[Tensor, Tensor]) -> Tensor:
        return self.squash(drive[1])

    def step(self, now: Tensor, drive: tuple[Tensor, Tensor], boundary: Any) -> Tensor:
        return self.squash(drive[1] + 0.9 * (self.excitatory(now) - self.inhibitory(now)))

    def squash(self, above: Tensor) -> Tensor:
        return (above / (self.params.upper_threshold - self.params.lower_threshold)).clamp(0, 1)

    def finish(self, now: Tensor, drive: tuple[Tensor, Tensor], boundary: Any) -> dict[str, Tensor]:
        return {"retina": drive[0], "activity": now}

    def plasticity(self) -> dict[str, Plasticity]:
        fields = {"afferent": self.afferent, "excitatory": self.excitatory}
        fields["inhibitory"] = self.inhibitory
        hebbian = lt.optim.NormalisedHebbian([{"params": [each]} for each in fields.values()], 2e-3)
        weight = self.threshold.weight
        laws = {name: Plasticity(each.weight, hebbian) for name, each in fields.items()}
        return laws | {"threshold": Plasticity(weight, Homeostasis([weight], 1e-4))}

    def coactivities(self, state: Any, boundary: Any = "reflect") -> dict[str, Any]:
        return {
            name: part.statistics(
                state.retina if name == "afferent" else state.activity, state.activity
            )
            for name, part in self.named_children()
            if isinstance(part, Connection)
        }
