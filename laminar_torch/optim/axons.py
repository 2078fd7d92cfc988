"""The growth of horizontal axons and their synapses (Grossberg & Williamson 2001, eq. 29–34)."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor
from torch.optim.optimizer import ParamsT

from laminar_torch.connections import Coactivity, GrownKernel
from laminar_torch.connections.profiles import distances
from laminar_torch.errors import InputError
from laminar_torch.optim.law import LocalLaw

LENGTH_GAIN = 6.0  # κ
GRADIENT_WIDTH = 8.0  # β
RESOURCES = 44.0  # U_total
COMPETITION = 0.01  # ψ
CONTACT_MARGIN = 0.01  # ε
_TARGETS = (-4, -2, -1)  # the axes along which one source's weights lie


class _AxonLaw(LocalLaw):
    layouts = ("shared",)

    def shortfall(self, axons: Tensor, group: dict[str, Any]) -> Tensor:
        """D − κU. Rectified, it is E, the distance that an axon has to go (eq. 30)."""
        # Kept beside the state, not in it: the distances follow from the shape.
        known = self.__dict__.setdefault("_distances", {})
        key = (axons.shape[-2:], axons.dtype, axons.device)
        if key not in known:
            known[key] = distances(self.radius_of(axons)).to(axons)
        return known[key].sub(axons, alpha=group["length_gain"])


class AxonGrowth(_AxonLaw):
    """The axons U of one source cell compete for its resources to reach active targets.

        dU/dt = (U_total − ΣU)·g − ψU·(Σg − g), with g = pre·post·β / (β + [D − κU]⁺)

    The sums are over the source's targets, and D is a target's distance in cells. U_total is
    `resources`, ψ is `competition`, κ is `length_gain` and β is `gradient_width` (Grossberg &
    Williamson 2001, eq. 29–31).
    """

    def __init__(
        self,
        params: ParamsT,
        lr: float,
        resources: float = RESOURCES,
        competition: float = COMPETITION,
        length_gain: float = LENGTH_GAIN,
        gradient_width: float = GRADIENT_WIDTH,
    ) -> None:
        super().__init__(
            params,
            lr,
            resources=resources,
            competition=competition,
            length_gain=length_gain,
            gradient_width=gradient_width,
        )

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        inverse_attraction = self.shortfall(weight, group).relu_().div_(group["gradient_width"])
        pull = coactivity.product / inverse_attraction.add_(1)
        unspent = group["resources"] - weight.sum(_TARGETS, keepdim=True)
        rivals = pull.sum(_TARGETS, keepdim=True) - pull
        return pull.mul_(unspent).addcmul_(weight, rivals, value=-group["competition"])


class SynapticStrength(_AxonLaw):
    """Instar learning at the synapses V of those axons that have reached their target.

        dV/dt = post·(B·pre·U − V)

    B is 1 where the attraction of `AxonGrowth` is within `contact_margin` of 1, and else 0. It
    takes whole `GrownKernel` connections, since it reads their axons (Grossberg & Williamson 2001,
    eq. 33–34).
    """

    def __init__(
        self,
        connections: Sequence[GrownKernel],
        lr: float,
        contact_margin: float = CONTACT_MARGIN,
        length_gain: float = LENGTH_GAIN,
        gradient_width: float = GRADIENT_WIDTH,
    ) -> None:
        if not all(isinstance(each, GrownKernel) for each in connections):
            raise InputError("SynapticStrength reads axons, so give it GrownKernel connections")
        super().__init__(
            [{"params": [connection.weight]} for connection in connections],
            lr,
            contact_margin=contact_margin,
            length_gain=length_gain,
            gradient_width=gradient_width,
        )
        self._axons = {connection.weight: connection.axons for connection in connections}

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_axons": self._axons}

    def change(self, weight: Tensor, coactivity: Coactivity, group: dict[str, Any]) -> Tensor:
        axons = self._axons[group["params"][0]].detach()
        margin = group["contact_margin"]
        # 1 − A < ε, solved for E.
        in_contact = self.shortfall(axons, group).lt_(
            group["gradient_width"] * margin / (1 - margin)
        )
        signal = in_contact.mul_(axons).mul_(coactivity.product)
        return signal.addcmul_(coactivity.post, weight, value=-1)

    def constrain(self, weight: Tensor, group: dict[str, Any]) -> None:
        # An abandoned synapse would decay into denormal numbers, which slow every convolution.
        weight.copy_(weight.hardshrink(1e-20))
